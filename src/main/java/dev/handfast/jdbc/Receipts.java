package dev.handfast.jdbc;

import dev.handfast.commit.Participant.Testimony;
import dev.handfast.commit.Start;
import dev.handfast.commit.TxId;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;

/** The receipt table of one database. */
final class Receipts {

    private static final int DELETE_AT_ONCE = 20_000;

    private final Dialect dialect;
    private final String receipt;
    private final String start;
    private final String insert;
    private final String insertUnlessFenced;

    Receipts(Dialect dialect) {
        this.dialect = dialect;
        receipt = dialect.table("receipt");
        start = dialect.table("start");
        insert = "INSERT INTO " + receipt + " (start_id, seq, barred) VALUES (?, ?, ?)";
        insertUnlessFenced = "INSERT INTO " + receipt + " (start_id, seq, barred) SELECT start_id, ?, FALSE FROM "
                + start + " WHERE start_id = ? AND NOT fenced";
    }

    /** Inside the branch. Fails if the branch is barred, or its coordinator has been replaced. */
    void insert(Connection connection, TxId tx, int isolation) throws SQLException {
        long id = tx.start().id();
        int inserted = switch (dialect.fenceCheck(isolation)) {
            case IN_THE_PREPARE -> 1;
            case IN_THE_INSERT -> Sql.update(connection, insertUnlessFenced, tx.sequence(), id);
            case BEFORE_THE_INSERT -> {
                String sql = "SELECT epoch FROM " + start + " WHERE start_id = ? AND fenced = ?";
                yield Sql.longs(connection, sql, id, false).isEmpty()
                        ? 0
                        : Sql.update(connection, insert, id, tx.sequence(), false);
            }
            case NONE -> Sql.update(connection, insert, id, tx.sequence(), false);
        };
        if (inserted != 1) {
            throw new SQLException("it no longer accepts this coordinator, which another may have replaced", "55000");
        }
    }

    /** The row is read before the mark, which is raised as rows go, so a deleted receipt never reads as nothing. */
    Testimony testimony(Connection connection, TxId tx) throws SQLException {
        long id = tx.start().id();
        String sql = "SELECT barred FROM " + receipt + " WHERE start_id = ? AND seq = ?";
        List<Boolean> barred = Sql.query(connection, sql, row -> row.getBoolean(1), id, tx.sequence());
        if (barred.contains(false)) {
            return Testimony.RECEIPT;
        }
        sql = "SELECT 1 FROM " + start + " WHERE start_id = ? AND collected_below > ?";
        if (!Sql.longs(connection, sql, id, tx.sequence()).isEmpty()) {
            return Testimony.FORGOTTEN;
        }
        return barred.isEmpty() ? Testimony.NOTHING : Testimony.BAR;
    }

    Testimony bar(Connection connection, TxId tx) throws SQLException {
        try {
            Sql.update(connection, insert, tx.start().id(), tx.sequence(), true);
            dialect.makeDurable(connection);
        } catch (SQLException failure) {
            // A duplicate key or a lock timeout: the branch got there first.
            if (!Sql.isRefusal(failure)) {
                throw failure;
            }
        }
        return testimony(connection, tx);
    }

    boolean collect(Connection connection, Start of, long below, boolean barsToo) throws SQLException {
        String rows = receipt + " WHERE start_id = ? AND seq < ? AND barred IN (?, ?)";
        long first = Sql.longs(connection, "SELECT MIN(seq) FROM " + rows, of.id(), below, false, barsToo)
                .get(0);
        long limit = first == 0 ? below : Math.min(below, first + DELETE_AT_ONCE);
        String raise = "UPDATE " + start + " SET collected_below = ? WHERE start_id = ? AND collected_below < ?";
        Sql.update(connection, raise, limit, of.id(), limit);
        Sql.update(connection, "DELETE FROM " + rows, of.id(), limit, false, barsToo);
        return limit == below;
    }
}
