package dev.handfast.ledger.moves;

import dev.handfast.Plan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.MoveStore;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Runs the transactions of moves. Each first locks the move's row on its shards. That keeps any two steps apart, and a
 * step from a cancellation, on whichever instances they run.
 */
record MoveTransactions(Databases databases, Ownership ownership) {

    /** The move as it is to be stored, and what gives the result once that has committed. */
    record Update<T>(Move move, Supplier<T> afterCommit) {}

    /** What a transaction does once it has the rows. */
    interface Work<T> {

        /**
         * Returns null to change nothing.
         *
         * @param locked the rows merged with what was known
         * @param rows by shard
         */
        @Nullable
        Update<T> run(Databases.Transaction transaction, Move locked, Map<String, Move> rows);
    }

    static final String HELD =
            "A transaction that has not ended holds the move, the map or a table. GET /ops/in-doubt may show it.";

    /**
     * Empty if the work changed nothing.
     *
     * @param names in ascending order
     * @throws MoveWaitsException if it failed, or its outcome is not known
     */
    <T> Optional<T> run(Move known, List<String> names, Duration limit, Work<T> work) {
        String obstacle = ownership.obstacle(names);
        if (obstacle != null) {
            throw new MoveWaitsException(obstacle);
        }
        Map<String, Move> rows = new TreeMap<>();
        Databases.Ended<Update<T>> ended = databases.transact(names, limit, transaction -> {
            names.forEach(shard -> rows.put(shard, lock(transaction, shard, known)));
            Update<T> update = work.run(transaction, rows.values().stream().reduce(known, Move::merge), rows);
            if (update != null) {
                rows.replaceAll((shard, row) -> store(transaction.on(shard), row, update.move()));
            }
            return update;
        });
        if (ended.outcome() == Plan.Outcome.COMMITTED || ended.outcome() == Plan.Outcome.COMMITTING) {
            rows.forEach(ownership.moves()::learn);
            return Optional.of(
                    Objects.requireNonNull(ended.result()).afterCommit().get());
        }
        if (ended.outcome() == Plan.Outcome.ABORTED && ended.failure() == null) {
            return Optional.empty();
        }
        throw ended.failure() instanceof MoveWaitsException waits
                ? waits
                : new MoveWaitsException(explain(ended, names));
    }

    private Move lock(Databases.Transaction transaction, String shard, Move known) {
        MoveStore moves = transaction.on(shard).moves();
        Move row = moves.lock(known.id())
                .or(() -> {
                    // The transaction that records a move holds the map until it has ended.
                    ownership.lockMaps(transaction, List.of(shard));
                    return moves.lock(known.id());
                })
                // A shard that has been emptied for a restore has lost the move, and with it whatever was copied ahead.
                .orElseGet(() -> known.with(Move.State.CANCELLED).withoutLeftovers());
        ownership.moves().learn(shard, row);
        return row;
    }

    private static Move store(Shard shard, Move row, Move next) {
        Move changed = row.with(next.state()).with(next.progress());
        Move stored = next.leftoversOn().contains(shard.name()) ? changed : changed.withoutLeftovers();
        shard.moves().update(stored);
        return stored;
    }

    private static String explain(Databases.Ended<?> ended, List<String> names) {
        if (ended.kind() == ShardException.Kind.LOCK_TIMEOUT) {
            return HELD;
        }
        return ended.kind() == ShardException.Kind.UNSTORABLE
                ? "The target's encoding cannot hold a key, a reference or metadata of the next accounts. Cancel the move, and choose a database in UTF8."
                : "A transaction on " + names + " failed, and will be tried again: " + ended.words();
    }
}
