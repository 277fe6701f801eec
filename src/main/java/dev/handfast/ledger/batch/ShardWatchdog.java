package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.ShardException;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;

/**
 * Keeps one shard's trouble from the others' transfers. A shard that fails a batch, or keeps it waiting while the rest
 * have answered, is set apart, and the batch stops waiting for it if that holds anyone else up. The shard is taken back
 * once a batch of its own has committed in good time.
 */
final class ShardWatchdog {

    /** A running batch, the shards that have kept it waiting, and those that it has stopped waiting for. */
    private record Watched(Batch batch, Scheduler.Assignment assignment, Set<String> slow, Set<String> givenUpOn) {}

    private static final System.Logger LOG = System.getLogger(ShardWatchdog.class.getName());
    private static final Duration PATIENCE = Duration.ofMillis(300);

    /** For a batch that waits for locks, and for a shard that is known to be slow and must still get transfers through. */
    private static final Duration LONG_PATIENCE = Duration.ofMillis(700);

    private static final long PROBE_NANOS = TimeUnit.SECONDS.toNanos(2);

    private final Host host;
    private final Readers readers;
    private final Scheduler scheduler;
    private final List<Watched> running = new CopyOnWriteArrayList<>();
    private final Set<String> probed = ConcurrentHashMap.newKeySet();

    ShardWatchdog(Host host, Readers readers, Scheduler scheduler) {
        this.host = host;
        this.readers = readers;
        this.scheduler = scheduler;
    }

    void watch(Batch batch, Scheduler.Assignment assignment) {
        if (batch.names().size() > 1) {
            running.add(new Watched(batch, assignment, ConcurrentHashMap.newKeySet(), ConcurrentHashMap.newKeySet()));
        }
    }

    /** Returns the shards that are to blame for how it ended, which have been set apart. */
    Set<String> ended(Batch batch, Databases.Ended<?> ended) {
        Watched watched =
                running.stream().filter(one -> one.batch() == batch).findFirst().orElse(null);
        Plan plan = batch.plan();
        if (watched == null || !running.remove(watched) || plan == null) {
            return Set.of();
        }
        if (ended.outcome() == Plan.Outcome.COMMITTED) {
            synchronized (scheduler) {
                batch.names().stream()
                        .filter(shard -> watched.assignment().isApartFor(shard)
                                && !watched.slow().contains(shard))
                        .forEach(scheduler::takeBack);
            }
            return Set.of();
        }
        Set<String> blamed = new TreeSet<>(watched.givenUpOn());
        ShardException failure = ended.failure() instanceof ShardException known ? known : null;
        if (failure == null || !failure.kind().blamesRows() || isTableLocked(batch, failure)) {
            blamed.addAll(plan.troubled(PATIENCE));
            if (failure != null && failure.shard() != null) {
                blamed.add(failure.shard());
            }
        }
        synchronized (scheduler) {
            blamed.forEach(scheduler::setApart);
        }
        return blamed;
    }

    private boolean isTableLocked(Batch batch, ShardException failure) {
        String shard = failure.shard();
        if (shard == null
                || batch.stage() == BatchEnding.Stage.LOCKING
                || failure.kind() != ShardException.Kind.LOCK_TIMEOUT) {
            return false;
        }
        long deadline = host.nanoTime() + PATIENCE.toNanos();
        CompletableFuture<Boolean> healthy = takesWrites(shard, deadline);
        host.await(healthy, deadline);
        return !healthy.getNow(false);
    }

    void check(long nowNanos) {
        for (Watched watched : running) {
            Plan plan = watched.batch().plan();
            Scheduler.Assignment assignment = watched.assignment();
            // If all are slow, the cause is more likely here than there.
            if (plan != null
                    && nowNanos - assignment.startedNanos >= PATIENCE.toNanos()
                    && plan.troubled(Duration.ZERO).size()
                            < watched.batch().names().size()) {
                Set<String> overdue = plan.troubled(LONG_PATIENCE);
                Set<String> slow = assignment.locking == Scheduler.Locking.SKIP ? plan.troubled(PATIENCE) : overdue;
                slow.forEach(shard -> onSlow(shard, watched, overdue.contains(shard) || !assignment.isApartFor(shard)));
            }
        }
        Set<String> suspects;
        synchronized (scheduler) {
            suspects = scheduler.suspects();
        }
        suspects.stream().filter(probed::add).forEach(shard -> probe(shard, nowNanos + PROBE_NANOS));
    }

    private void onSlow(String shard, Watched watched, boolean overdue) {
        boolean giveUp;
        synchronized (scheduler) {
            if (watched.slow().add(shard)) {
                scheduler.setApart(shard);
            }
            giveUp = overdue && watched.assignment().delaysOthersThan(shard);
        }
        if (giveUp && watched.givenUpOn().add(shard)) {
            LOG.log(Level.WARNING, "Shard \"{0}\" holds up the other shards'' transfers, and is set apart", shard);
            Objects.requireNonNull(watched.batch().plan()).giveUpOn(shard);
        }
    }

    @SuppressWarnings("FutureReturnValueIgnored") // A probe that fails is sent again.
    private void probe(String shard, long deadlineNanos) {
        takesWrites(shard, deadlineNanos).thenAccept(healthy -> {
            if (healthy) {
                synchronized (scheduler) {
                    scheduler.answered(shard);
                }
            }
            probed.remove(shard);
        });
    }

    /** Tries an insert that it takes back, which tells a locked table from a locked key. A rejection is an answer too. */
    private CompletableFuture<Boolean> takesWrites(String name, long deadlineNanos) {
        return readers.read(name, deadlineNanos, shard -> {
                    try {
                        return !shard.batches().isBeingWritten("probe-" + host.newId(), 0, null);
                    } catch (ShardException failure) {
                        return failure.kind().blamesRows() || failure.kind() == ShardException.Kind.CANNOT_WRITE;
                    }
                })
                .exceptionally(failure -> false);
    }
}
