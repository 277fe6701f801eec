package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.port.MoveStore;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** The columns {@code tidy} and {@code turn} hold the leftovers and the step. */
record SqlMoveStore(Sql sql) implements MoveStore {

    private static final String SELECT =
            "SELECT id, first_id, last_id, target, sources, started_at, state, tidy, turn, runner,"
                    + " wait_requests, accounts_moved, rows_moved, accounts_total, rows_total, millis FROM ledger.move ";

    private Move move(ResultSet row) throws SQLException {
        return new Move(
                row.getString(1),
                new IdSpan(row.getLong(2), row.getLong(3)),
                row.getString(4),
                List.of(row.getString(5).split(" ", -1)),
                Sql.time(row, 6),
                Move.State.valueOf(row.getString(7)),
                row.getBoolean(8) ? Set.of() : Set.of(sql.shard),
                new MoveProgress(
                        row.getLong(9),
                        row.getString(10),
                        row.getLong(11),
                        new MoveProgress.Amount(row.getLong(12), row.getLong(13)),
                        new MoveProgress.Amount(row.getLong(14), row.getLong(15)),
                        row.getLong(16)));
    }

    @Override
    public List<Move> openOrAmong(Set<String> ids) {
        return ids.isEmpty()
                ? sql.rows(SELECT + "WHERE NOT tidy", this::move)
                : sql.rows(SELECT + "WHERE NOT tidy OR id = ANY (?)", this::move, Sql.array(ids));
    }

    @Override
    public List<Move> newest(int limit) {
        return sql.rows(SELECT + "ORDER BY tidy, started_at DESC LIMIT ?", this::move, limit);
    }

    @Override
    public Optional<Move> find(String id) {
        return sql.first(SELECT + "WHERE id = ?", this::move, id);
    }

    @Override
    public Optional<Move> lock(String id) {
        return sql.first(SELECT + "WHERE id = ? FOR UPDATE", this::move, id);
    }

    @Override
    public void insert(Move move) {
        sql.update(
                "INSERT INTO ledger.move (id, first_id, last_id, target, sources, started_at, state) VALUES (?, ?, ?, ?, ?, ?, ?)",
                move.id(),
                move.ids().first(),
                move.ids().last(),
                move.target(),
                String.join(" ", move.sources()),
                move.started(),
                move.state().name());
        update(move);
    }

    @Override
    public void update(Move move) {
        MoveProgress progress = move.progress();
        sql.update(
                "UPDATE ledger.move SET state = ?, tidy = ?, turn = ?, runner = ?, accounts_moved = ?,"
                        + " rows_moved = ?, accounts_total = ?, rows_total = ?, millis = ? WHERE id = ?",
                move.state().name(),
                move.leftoversOn().isEmpty(),
                progress.step(),
                progress.runner(),
                progress.moved().accounts(),
                progress.moved().rows(),
                progress.total().accounts(),
                progress.total().rows(),
                progress.millis(),
                move.id());
    }

    @Override
    public void announce(String id, IdSpan next) {
        sql.update("UPDATE ledger.move SET step_first = ?, step_last = ? WHERE id = ?", next.first(), next.last(), id);
    }

    @Override
    public boolean isAnnounced(String id, IdSpan next) {
        String query = "SELECT 1 FROM ledger.move WHERE id = ? AND step_first <= ? AND step_last >= ?";
        return sql.exists(query, id, next.first(), next.last());
    }

    @Override
    public boolean wasCancelled(IdSpan ids, String target) {
        String query =
                "SELECT 1 FROM ledger.move WHERE state = 'CANCELLED' AND target = ? AND first_id <= ? AND last_id >= ?";
        return sql.exists(query + " LIMIT 1", target, ids.last(), ids.first());
    }

    @Override
    public boolean askToWait(Move move) {
        String update = "UPDATE ledger.move SET wait_requests = GREATEST(wait_requests, ?) + 1 WHERE id = ?";
        return sql.update(update, move.progress().waitRequests(), move.id()) > 0;
    }
}
