package dev.handfast.ledger.moves;

import dev.handfast.ledger.feed.FeedKeeper;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.ownership.ShardStatus;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.ShardException;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * Takes the steps of moves that fall to this instance. It rests after each for as long as that took, so that a busier
 * ledger gets a slower move.
 */
final class MoveRunner {

    private static final System.Logger LOG = System.getLogger(MoveRunner.class.getName());
    private static final Duration IDLE = Duration.ofMillis(50);
    private static final Duration SECOND = Duration.ofSeconds(1);

    /** Names this instance in the moves that it runs. */
    final String self;

    private final Host host;
    private final Databases databases;
    private final Ownership ownership;
    private final Readers readers;
    private final FeedKeeper feed;
    private final MoveSizes sizes;
    private final Map<String, MoveWatch> watches = new ConcurrentHashMap<>();
    private final Map<String, MoveJob> jobs = new HashMap<>();
    private final List<Host.Threads> threads;
    private volatile boolean closed;
    private long restOwedNanos;

    MoveRunner(Host host, Databases databases, Ownership ownership, Readers readers, FeedKeeper feed, MoveSizes sizes) {
        this.feed = feed;
        this.sizes = sizes;
        this.host = host;
        this.databases = databases;
        this.ownership = ownership;
        this.readers = readers;
        self = host.newId();
        threads = List.of(
                host.repeat("ledger-moves", IDLE, this::work),
                host.repeat("ledger-move-waits", SECOND, this::askToWait),
                host.repeat("ledger-refusals", SECOND, new RefusalPruner(databases, ownership)::prune));
    }

    /** Why the move stands still, as far as this instance can tell. */
    @Nullable
    String waitingFor(Move move) {
        if (move.leftoversOn().isEmpty()) {
            return null;
        }
        Set<String> needed = new TreeSet<>(move.leftoversOn());
        if (move.isRunning()) {
            ShardRanges routes = ownership.routes();
            List<IdSpan> left = routes.outside(move.target(), move.ids());
            if (left.isEmpty()) {
                needed.retainAll(move.sources());
            } else {
                String nextSource = routes.shardOf(left.get(0).first());
                needed.removeIf(shard -> !shard.equals(nextSource));
            }
            needed.add(move.target());
        }
        String obstacle = ownership.obstacle(needed);
        MoveWatch watch = watches.get(move.id());
        return obstacle != null || watch == null ? obstacle : watch.waitingFor(move, host.nanoTime());
    }

    /** Holds back the moves to a database where this instance could not serve the accounts. */
    private void askToWait() {
        for (Move move : ownership.moves().open()) {
            ShardStatus target = ownership.status(move.target());
            if (move.isRunning() && (target.isRuledOut() || target == ShardStatus.NEVER_REACHED)) {
                move.sources().stream()
                        .filter(source -> !ownership.status(source).isRuledOut())
                        .forEach(source -> askToWait(move, source));
            }
        }
    }

    @SuppressWarnings("FutureReturnValueIgnored") // It is asked again each second.
    private void askToWait(Move move, String source) {
        Databases.Work<Move> ask = transaction -> transaction.on(source).moves().askToWait(move) ? move : null;
        long deadline = host.nanoTime() + SECOND.toNanos();
        readers.read(source, deadline, unused -> databases.transact(List.of(source), SECOND, ask));
    }

    private void work() {
        for (boolean worked = true; worked && !closed; ) {
            worked = false;
            Set<String> open = ownership.moves().openIds();
            watches.keySet().retainAll(open);
            jobs.keySet().retainAll(open);
            for (Move move : ownership.moves().open()) {
                worked |= !closed && takeStep(ownership.moves().complete(move));
            }
        }
    }

    /** Returns whether it took one. */
    private boolean takeStep(Move move) {
        long began = host.nanoTime();
        MoveWatch watch = watches.computeIfAbsent(move.id(), id -> new MoveWatch(began));
        if (!watch.mayRun(move, self, began)) {
            return false;
        }
        MoveJob job = jobs.computeIfAbsent(
                move.id(),
                id -> new MoveJob(
                        host, databases, ownership, feed, new MoveMeter(host, databases, ownership, self), sizes));
        try {
            if (!ownership.status(move.target()).isRuledOut() && databases.isAvailable(move.target())) {
                ownership.makeShard(move.target());
            }
            job.advance(move);
        } catch (RuntimeException failure) {
            String reason = failure instanceof MoveWaitsException
                    ? String.valueOf(failure.getMessage())
                    : "A shard could not be read, and will be tried again: " + ShardException.describe(failure);
            if (watch.failed(reason, host.nanoTime())) {
                LOG.log(Level.WARNING, "Move {0} waits. {1}", move.id(), reason);
            }
            return false;
        }
        restOwedNanos += host.nanoTime() - began;
        if (!job.isUrgent()) {
            host.await(new CompletableFuture<>(), host.nanoTime() + Math.min(restOwedNanos, SECOND.toNanos()));
            restOwedNanos = 0;
        }
        return true;
    }

    void close(long untilNanos) {
        closed = true;
        threads.forEach(thread -> thread.close(untilNanos));
    }
}
