package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** The SQL of a shard's record of its moves. */
public final class MoveRows {

    private static final String SELECT =
            "SELECT id, first_id, last_id, target, sources, started_at, state, tidy, turn, runner,"
                    + " objections, accounts_moved, rows_moved, accounts_total, rows_total, millis FROM ledger.move ";

    private MoveRows() {}

    /** Those that are not tidy on this shard, and those with these ids. */
    public static List<Move> untidyOrAmong(Connection connection, String shard, Set<String> ids) throws SQLException {
        return ids.isEmpty()
                ? select(connection, shard, "WHERE NOT tidy")
                : select(connection, shard, "WHERE NOT tidy OR id = ANY (?)", Sql.array(ids));
    }

    /** The newest, and before them any that are not tidy on this shard. */
    public static List<Move> newest(Connection connection, String shard, int limit) throws SQLException {
        return select(connection, shard, "ORDER BY tidy, started_at DESC LIMIT ?", limit);
    }

    public static Optional<Move> find(Connection connection, String shard, String id) throws SQLException {
        return select(connection, shard, "WHERE id = ?", id).stream().findFirst();
    }

    public static Optional<Move> lock(Connection connection, String shard, String id) throws SQLException {
        return select(connection, shard, "WHERE id = ? FOR UPDATE", id).stream().findFirst();
    }

    private static List<Move> select(Connection connection, String shard, String clause, Object... values)
            throws SQLException {
        return Sql.rows(
                connection,
                SELECT + clause,
                row -> new Move(
                        row.getString(1),
                        new IdSpan(row.getLong(2), row.getLong(3)),
                        row.getString(4),
                        List.of(row.getString(5).split(" ", -1)),
                        row.getObject(6, OffsetDateTime.class).toInstant(),
                        Move.State.valueOf(row.getString(7)),
                        row.getBoolean(8) ? Set.of() : Set.of(shard),
                        new MoveProgress(
                                row.getLong(9),
                                row.getString(10),
                                row.getLong(11),
                                new MoveProgress.Amount(row.getLong(12), row.getLong(13)),
                                new MoveProgress.Amount(row.getLong(14), row.getLong(15)),
                                row.getLong(16))),
                values);
    }

    public static void insert(Connection connection, Move move) throws SQLException {
        Sql.update(
                connection,
                "INSERT INTO ledger.move (id, first_id, last_id, target, sources, started_at, state) VALUES (?, ?, ?, ?, ?, ?, ?)",
                move.id(),
                move.ids().first(),
                move.ids().last(),
                move.target(),
                String.join(" ", move.sources()),
                move.started().atOffset(ZoneOffset.UTC),
                move.state().name());
        update(connection, move);
    }

    /** The caller holds the row's lock. The row becomes tidy if the move lists no shard that is not. */
    public static void update(Connection connection, Move move) throws SQLException {
        MoveProgress progress = move.progress();
        Sql.update(
                connection,
                "UPDATE ledger.move SET state = ?, tidy = ?, turn = ?, runner = ?, accounts_moved = ?,"
                        + " rows_moved = ?, accounts_total = ?, rows_total = ?, millis = ? WHERE id = ?",
                move.state().name(),
                move.untidy().isEmpty(),
                progress.turn(),
                progress.runner(),
                progress.moved().accounts(),
                progress.moved().rows(),
                progress.total().accounts(),
                progress.total().rows(),
                progress.millis(),
                move.id());
    }

    /** Says which ids may change hands next, for {@link LedgerRows#accountIfStaying}. */
    public static void announce(Connection connection, String id, IdSpan step) throws SQLException {
        Sql.update(
                connection,
                "UPDATE ledger.move SET step_first = ?, step_last = ? WHERE id = ?",
                step.first(),
                step.last(),
                id);
    }

    public static boolean isAnnounced(Connection connection, String id, IdSpan step) throws SQLException {
        return Sql.exists(
                connection,
                "SELECT 1 FROM ledger.move WHERE id = ? AND step_first <= ? AND step_last >= ?",
                id,
                step.first(),
                step.last());
    }

    public static boolean wasCancelled(Connection connection, IdSpan ids, String target) throws SQLException {
        return Sql.exists(
                connection,
                "SELECT 1 FROM ledger.move WHERE state = 'CANCELLED' AND target = ? AND first_id <= ? AND last_id >= ? LIMIT 1",
                target,
                ids.last(),
                ids.first());
    }

    /** Asks the move to wait, and returns whether the shard knows it. */
    public static boolean object(Connection connection, Move move) throws SQLException {
        return Sql.update(
                        connection,
                        "UPDATE ledger.move SET objections = GREATEST(objections, ?) + 1 WHERE id = ?",
                        move.progress().objections(),
                        move.id())
                > 0;
    }
}
