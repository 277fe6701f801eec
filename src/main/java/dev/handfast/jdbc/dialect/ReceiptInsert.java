package dev.handfast.jdbc.dialect;

import dev.handfast.commit.TxId;
import java.sql.Connection;
import java.sql.SQLException;

/** Ways to insert a receipt unless its start is fenced. None may keep a lock on the start's row, which fencing needs. */
final class ReceiptInsert {

    private ReceiptInsert() {}

    static void inOneStatement(Dialect dialect, Connection connection, TxId tx) throws SQLException {
        String sql =
                "INSERT INTO " + dialect.table("receipt") + " (start_id, seq, barred) SELECT start_id, ?, FALSE FROM "
                        + dialect.table("start") + " WHERE start_id = ? AND NOT fenced";
        requireUnfenced(Sql.update(connection, sql, tx.sequence(), tx.start().id()) == 1);
    }

    /** @param mayRead false where every read would lock. The heartbeat notices a fence instead, a moment later */
    static void afterReading(Dialect dialect, Connection connection, TxId tx, boolean mayRead) throws SQLException {
        String read = "SELECT epoch FROM " + dialect.table("start") + " WHERE start_id = ? AND fenced = ?";
        requireUnfenced(
                !mayRead || !Sql.longs(connection, read, tx.start().id(), false).isEmpty());
        String insert = "INSERT INTO " + dialect.table("receipt") + " (start_id, seq, barred) VALUES (?, ?, ?)";
        requireUnfenced(Sql.update(connection, insert, tx.start().id(), tx.sequence(), false) == 1);
    }

    private static void requireUnfenced(boolean unfenced) throws SQLException {
        if (!unfenced) {
            throw new SQLException("it no longer accepts this coordinator, which another may have replaced", "55000");
        }
    }
}
