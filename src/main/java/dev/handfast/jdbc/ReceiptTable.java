package dev.handfast.jdbc;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.recovery.Participant.ReceiptState;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;

/** The receipt table of one database, as recovery reads, bars and collects it. */
final class ReceiptTable {

    private static final int DELETE_AT_ONCE = 20_000;

    private final Dialect dialect;
    private final String receipt;
    private final String start;

    ReceiptTable(Dialect dialect) {
        this.dialect = dialect;
        receipt = dialect.table("receipt");
        start = dialect.table("start");
    }

    /** The row is read before {@code collected_below}, which rises before rows go, so a deleted receipt never reads as nothing. */
    ReceiptState receiptState(Connection connection, TxId tx) throws SQLException {
        long id = tx.start().id();
        String sql = "SELECT barred FROM " + receipt + " WHERE start_id = ? AND seq = ?";
        List<Boolean> barred = Sql.query(connection, sql, row -> row.getBoolean(1), id, tx.sequence());
        if (barred.contains(false)) {
            return ReceiptState.RECEIPT;
        }
        sql = "SELECT 1 FROM " + start + " WHERE start_id = ? AND collected_below > ?";
        if (!Sql.longs(connection, sql, id, tx.sequence()).isEmpty()) {
            return ReceiptState.FORGOTTEN;
        }
        return barred.isEmpty() ? ReceiptState.NOTHING : ReceiptState.BAR;
    }

    ReceiptState bar(Connection connection, TxId tx) throws SQLException {
        try {
            String insert = "INSERT INTO " + receipt + " (start_id, seq, barred) VALUES (?, ?, ?)";
            Sql.update(connection, insert, tx.start().id(), tx.sequence(), true);
            dialect.makeDurable(connection);
        } catch (SQLException failure) {
            // A duplicate key or a lock timeout: the branch got there first.
            if (!Sql.isRefusal(failure)) {
                throw failure;
            }
            // While an open branch holds the key, it may yet commit, however much has been forgotten.
            if (!Sql.state(failure).startsWith("23") && tx.start().hasDecidingDatabase()) {
                return ReceiptState.NOTHING;
            }
        }
        return receiptState(connection, tx);
    }

    boolean collect(Connection connection, CoordinatorStart of, long below, boolean barsToo) throws SQLException {
        String rows = receipt + " WHERE start_id = ? AND seq < ? AND barred IN (?, ?)";
        long first = Sql.number(connection, "SELECT MIN(seq) FROM " + rows, of.id(), below, false, barsToo);
        long limit = first == 0 ? below : Math.min(below, first + DELETE_AT_ONCE);
        String raise = "UPDATE " + start + " SET collected_below = ? WHERE start_id = ? AND collected_below < ?";
        Sql.update(connection, raise, limit, of.id(), limit);
        Sql.update(connection, "DELETE FROM " + rows, of.id(), limit, false, barsToo);
        return limit == below;
    }
}
