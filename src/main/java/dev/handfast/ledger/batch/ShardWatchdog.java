package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.SqlFailures;
import java.sql.SQLException;
import java.time.Duration;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;

/**
 * Keeps one shard's trouble from the others' transfers. A shard that fails a batch, or keeps it waiting while the rest
 * have answered, is set apart, and the batch stops waiting for it if that holds anyone else up. The shard is taken back
 * once a batch of its own has committed in good time.
 */
final class ShardWatchdog {

    private static final System.Logger LOG = System.getLogger(ShardWatchdog.class.getName());
    private static final Duration PATIENCE = Duration.ofMillis(300);

    /** For a batch that waits for locks, and for a shard that is known to be slow and must still get transfers through. */
    private static final Duration LONG_PATIENCE = Duration.ofMillis(700);

    private static final long PROBE_NANOS = TimeUnit.SECONDS.toNanos(2);

    private final Shards shards;
    private final Scheduler scheduler;
    private final Map<Batch, Scheduler.Assignment> running = new ConcurrentHashMap<>();
    private final Set<String> probed = ConcurrentHashMap.newKeySet();

    ShardWatchdog(Shards shards, Scheduler scheduler) {
        this.shards = shards;
        this.scheduler = scheduler;
    }

    void watch(Batch batch, Scheduler.Assignment assignment) {
        if (batch.names().size() > 1) {
            running.put(batch, assignment);
        }
    }

    /** Returns the shards that are to blame for how it ended, which have been set apart. */
    Set<String> ended(Batch batch, Shards.Ended ended) {
        Scheduler.Assignment assignment = running.remove(batch);
        Plan plan = batch.plan();
        if (assignment == null || plan == null) {
            return Set.of();
        }
        if (ended.outcome() == Plan.Outcome.COMMITTED) {
            synchronized (scheduler) {
                batch.names().stream()
                        .filter(shard -> assignment.isApartFor(shard) && !batch.slow.contains(shard))
                        .forEach(scheduler::takeBack);
            }
            return Set.of();
        }
        String failedOn = batch.failedOn();
        boolean theRows = SqlFailures.isRejection(ended.failure())
                && !(failedOn != null
                        && batch.gotItsLocks()
                        && SqlFailures.isLockTimeout(ended.failure())
                        && !takesWrites(failedOn, PATIENCE.toNanos()).join());
        Set<String> blamed = new TreeSet<>(theRows ? Set.of() : plan.troubled(PATIENCE));
        blamed.addAll(batch.givenUpOn);
        if (ended.failure() != null && failedOn != null && !theRows) {
            blamed.add(failedOn);
        }
        synchronized (scheduler) {
            blamed.forEach(scheduler::setApart);
        }
        return blamed;
    }

    void check(long nowNanos) {
        running.forEach((batch, assignment) -> {
            Plan plan = batch.plan();
            if (plan != null && nowNanos - assignment.startedNanos >= PATIENCE.toNanos()) {

                // If all are slow, the cause is more likely here than there.
                if (plan.troubled(Duration.ZERO).size() < batch.names().size()) {
                    Set<String> overdue = plan.troubled(LONG_PATIENCE);
                    Set<String> slow = assignment.locking == Scheduler.Locking.SKIP ? plan.troubled(PATIENCE) : overdue;
                    slow.forEach(shard ->
                            onSlow(shard, batch, assignment, overdue.contains(shard) || !assignment.isApartFor(shard)));
                }
            }
        });
        Set<String> suspects;
        synchronized (scheduler) {
            suspects = scheduler.suspects();
        }
        suspects.stream()
                .filter(shard -> shards.isAvailable(shard) && probed.add(shard))
                .forEach(this::probe);
    }

    private void onSlow(String shard, Batch batch, Scheduler.Assignment assignment, boolean overdue) {
        boolean giveUp;
        synchronized (scheduler) {
            if (batch.slow.add(shard)) {
                scheduler.setApart(shard);
            }
            giveUp = overdue && assignment.delaysOthersThan(shard);
        }
        if (giveUp && batch.givenUpOn.add(shard)) {
            LOG.log(
                    System.Logger.Level.WARNING,
                    "Shard \"{0}\" holds up the other shards'' transfers, and is set apart",
                    shard);
            Objects.requireNonNull(batch.plan()).giveUpOn(shard);
        }
    }

    @SuppressWarnings("FutureReturnValueIgnored") // A probe that fails is sent again.
    private void probe(String shard) {
        takesWrites(shard, PROBE_NANOS).thenAccept(healthy -> {
            if (healthy) {
                synchronized (scheduler) {
                    scheduler.answered(shard);
                }
            }
            probed.remove(shard);
        });
    }

    /** Tries an insert that it takes back, which tells a locked table from a locked key. A rejection is an answer too. */
    private CompletableFuture<Boolean> takesWrites(String shard, long limitNanos) {
        return shards.read(
                        shard,
                        System.nanoTime() + limitNanos,
                        () -> shards.query(shard, (store, connection) -> {
                            try {
                                return !store.isBeingWritten(connection, "probe-" + UUID.randomUUID(), 0, null);
                            } catch (SQLException failure) {
                                if (SqlFailures.isRejection(failure)) {
                                    return true;
                                }
                                throw failure;
                            }
                        }))
                .exceptionally(failure -> false);
    }
}
