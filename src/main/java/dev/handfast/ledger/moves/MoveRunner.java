package dev.handfast.ledger.moves;

import dev.handfast.Handfast;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.LedgerThreads;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.MoveRows;
import dev.handfast.ledger.store.sql.SqlFailures;
import java.lang.System.Logger.Level;
import java.sql.SQLException;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * The threads of moves. One reads every shard's moves and map each second. The other takes the turns that fall to this
 * instance, and rests after each for as long as it took, so that a busier ledger gets a slower move.
 */
final class MoveRunner {

    private static final System.Logger LOG = System.getLogger(MoveRunner.class.getName());
    private static final Duration POLL = Duration.ofSeconds(1);
    private static final long IDLE_NANOS = TimeUnit.MILLISECONDS.toNanos(50);
    private static final long LONGEST_REST_NANOS = TimeUnit.SECONDS.toNanos(1);

    /** Names this instance in the moves that it runs. */
    final String self = UUID.randomUUID().toString();

    private final Handfast handfast;
    private final Shards shards;
    private final ScheduledExecutorService threads =
            Executors.newScheduledThreadPool(2, LedgerThreads.named("ledger-moves"));
    private final Set<String> beingPolled = ConcurrentHashMap.newKeySet();
    private final Map<String, MoveWatch> watches = new ConcurrentHashMap<>();
    private final Map<String, MoveJob> jobs = new HashMap<>();
    private volatile boolean closed;
    private long restOwedNanos;

    MoveRunner(Handfast handfast, Shards shards) {
        this.handfast = handfast;
        this.shards = shards;
    }

    @SuppressWarnings("FutureReturnValueIgnored") // Both tasks report their own failures.
    void start() {
        threads.scheduleWithFixedDelay(this::poll, POLL.toMillis(), POLL.toMillis(), TimeUnit.MILLISECONDS);
        threads.scheduleWithFixedDelay(this::work, 0, IDLE_NANOS, TimeUnit.NANOSECONDS);
    }

    /** Why the move stands still, as far as this instance can tell. */
    @Nullable
    String waitingFor(Move move) {
        if (move.untidy().isEmpty()) {
            return null;
        }
        Set<String> needed = new TreeSet<>(move.untidy());
        if (move.isRunning()) {
            List<IdSpan> left = shards.ranges().outside(move.target(), move.ids());
            needed.retainAll(
                    left.isEmpty()
                            ? move.sources()
                            : shards.ranges()
                                    .within(new IdSpan(
                                            left.get(0).first(), left.get(0).first()))
                                    .shards());
            needed.add(move.target());
        }
        String missing = shards.firstUnavailable(needed);
        if (missing != null) {
            return shards.unavailable(missing);
        }
        MoveWatch watch = watches.get(move.id());
        return watch == null ? null : watch.waitingFor(move, System.nanoTime());
    }

    /** A shard that is silent keeps one thread of its own, and delays no other's reading. */
    @SuppressWarnings("FutureReturnValueIgnored") // A reading that fails is made again.
    private void poll() {
        for (String shard : handfast.databases()) {
            if (shards.isAvailable(shard) && !beingPolled.contains(shard)) {
                shards.read(shard, System.nanoTime() + POLL.toNanos(), () -> read(shard));
            }
        }
    }

    private ShardRanges read(String shard) throws SQLException {
        beingPolled.add(shard);
        try {
            ShardRanges copy = shards.refresh(shard);
            for (Move move : shards.moves().open()) {
                if (move.isRunning()
                        && !shards.hasReached(move.target())
                        && shards.isUsable(shard)
                        && move.sources().contains(shard)) {
                    shards.transact(
                            List.of(shard),
                            POLL,
                            plan -> shards.query(shard, (store, connection) -> MoveRows.object(connection, move)));
                }
            }
            return copy;
        } finally {
            beingPolled.remove(shard);
        }
    }

    private void work() {
        try {
            boolean worked = true;
            while (worked && !closed) {
                worked = false;
                Set<String> open = shards.moves().openIds();
                watches.keySet().retainAll(open);
                jobs.keySet().retainAll(open);
                for (Move move : shards.moves().open()) {
                    worked |= !closed && takeTurn(shards.moves().complete(move));
                }
            }
        } catch (RuntimeException | OutOfMemoryError e) {
            // A periodic task that throws is never run again.
            LOG.log(Level.ERROR, "Could not go on with the moves", e);
            rest(LONGEST_REST_NANOS);
        }
    }

    /** Returns whether it was this instance's turn. */
    private boolean takeTurn(Move move) {
        long began = System.nanoTime();
        MoveWatch watch = watches.computeIfAbsent(move.id(), id -> new MoveWatch(began));
        if (!watch.mayRun(move, self, began)) {
            return false;
        }
        MoveJob job = jobs.computeIfAbsent(move.id(), id -> new MoveJob(shards, self));
        try {
            if (shards.isUsable(move.target()) && handfast.isAvailable(move.target())) {
                shards.makeShard(move.target());
            }
            job.advance(move);
        } catch (SQLException | RuntimeException failure) {
            String reason = failure instanceof MoveWaitsException
                    ? String.valueOf(failure.getMessage())
                    : "A shard could not be read, and will be tried again: " + SqlFailures.describe(failure);
            if (watch.failed(reason, System.nanoTime())) {
                LOG.log(Level.WARNING, "Move {0} waits. {1}", move.id(), reason);
            }
            return false;
        }
        restOwedNanos += System.nanoTime() - began;
        if (!job.isUrgent()) {
            rest(Math.min(restOwedNanos, LONGEST_REST_NANOS));
            restOwedNanos = 0;
        }
        return true;
    }

    private static void rest(long nanos) {
        long until = System.nanoTime() + nanos;
        for (long left = nanos; left > 0; left = until - System.nanoTime()) {
            LockSupport.parkNanos(left);
        }
    }

    void close(long untilNanos) {
        closed = true;
        LedgerThreads.drain(threads, untilNanos);
    }
}
