package dev.handfast.ledger.moves;

import dev.handfast.Plan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.MoveRows;
import dev.handfast.ledger.store.sql.ShardStore;
import dev.handfast.ledger.store.sql.SqlFailures;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Runs the transactions of moves. Each first locks the move's row on its shards, so that they take turns with each
 * other and with a cancellation, on whichever instances they run.
 */
final class MoveTransactions {

    /** What a transaction does once it has the rows. */
    interface Work {
        /**
         * Returns the move as it is to be stored, or null to change nothing.
         *
         * @param locked the rows merged with what was known
         * @param rows by shard
         */
        @Nullable
        Move run(Move locked, Map<String, Move> rows) throws SQLException;
    }

    static final String HELD =
            "A transaction that has not ended holds the move, the map or a table. GET /ops/in-doubt may show it.";

    private final Shards shards;

    MoveTransactions(Shards shards) {
        this.shards = shards;
    }

    /**
     * Returns whether the work was committed.
     *
     * @param names in ascending order
     * @throws MoveWaitsException if it failed, or its outcome is not known
     */
    boolean run(Move known, List<String> names, Duration limit, Work work) {
        String missing = shards.firstUnavailable(names);
        if (missing != null) {
            throw new MoveWaitsException(shards.unavailable(missing));
        }
        Map<String, Move> rows = new HashMap<>();
        Shards.Ended ended = shards.transact(names, limit, plan -> {
            for (String shard : names) {
                rows.put(shard, shards.query(shard, (store, connection) -> lock(shard, store, connection, known)));
            }
            Move next = work.run(rows.values().stream().reduce(known, Move::merge), rows);
            if (next == null) {
                return false;
            }
            for (String shard : names) {
                boolean tidy = !next.untidy().contains(shard);
                Move row = Objects.requireNonNull(rows.get(shard))
                        .with(next.state())
                        .with(next.progress());
                rows.put(shard, store(shard, tidy ? row.tidied() : row));
            }
            return true;
        });
        if (ended.outcome() == Plan.Outcome.COMMITTED || ended.outcome() == Plan.Outcome.COMMITTING) {
            rows.forEach(shards.moves()::learn);
            return true;
        }
        if (ended.outcome() == Plan.Outcome.ABORTED && ended.failure() == null) {
            return false;
        }
        throw explain(ended.failure(), names);
    }

    private Move lock(String shard, ShardStore store, Connection connection, Move known) throws SQLException {
        store.beginMoveWork(connection);
        Optional<Move> found = MoveRows.lock(connection, shard, known.id());
        if (found.isEmpty()) {
            // The transaction that records a move holds the map until it has ended.
            store.lockMap(connection, ShardStore.MapLock.EXCLUSIVE);
            found = MoveRows.lock(connection, shard, known.id());
        }
        // A shard that has been emptied for a restore has lost the move, and with it whatever was copied ahead.
        Move row = found.orElseGet(() -> known.with(Move.State.CANCELLED).tidied());
        shards.moves().learn(shard, row);
        return row;
    }

    private Move store(String shard, Move row) throws SQLException {
        return shards.query(shard, (store, connection) -> {
            MoveRows.update(connection, row);
            return row;
        });
    }

    private static MoveWaitsException explain(@Nullable Exception failure, List<String> names) {
        if (failure instanceof MoveWaitsException waits) {
            return waits;
        }
        if (SqlFailures.isLockTimeout(failure)) {
            return new MoveWaitsException(HELD);
        }
        if (SqlFailures.isUntranslatable(failure)) {
            return new MoveWaitsException(
                    "The target's encoding cannot hold a key or a reference of the next accounts. Cancel the move, and choose a database in UTF8.");
        }
        return new MoveWaitsException(
                "A transaction on " + names + " failed, and will be tried again: " + SqlFailures.describe(failure));
    }
}
