package dev.handfast.jdbc;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.recovery.Participant.ReceiptState;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** The receipt table of one database, as recovery reads, bars and collects it. */
final class ReceiptTable {

    private static final int DELETE_AT_ONCE = 20_000;
    private static final int REVISIT_AT_ONCE = 100_000;

    private final Dialect dialect;
    private final String receipt;
    private final String start;

    /** For each start that has ended, how far its last collection has got. */
    private final Map<CoordinatorStart, Long> revisited = new ConcurrentHashMap<>();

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

    /**
     * An old snapshot keeps deleted rows in the index, so each call looks at a limited stretch. It begins one deletion
     * before {@code collected_below}, since that may have risen and its rows not gone. At a start's end, bars and late
     * receipts can lie anywhere below that, and the calls go over all of it once.
     */
    boolean collect(Connection connection, CoordinatorStart of, long below, boolean barsToo) throws SQLException {
        String mark = "SELECT MAX(collected_below) FROM " + start + " WHERE start_id = ?";
        long collected = Sql.number(connection, mark, of.id());
        boolean fromTheStart = (barsToo || below == Long.MAX_VALUE) && collected < Long.MAX_VALUE;
        long from = fromTheStart ? revisited.getOrDefault(of, 0L) : collected - DELETE_AT_ONCE;
        long until = collected - from > REVISIT_AT_ONCE ? Math.min(below, from + REVISIT_AT_ONCE) : below;
        String rows = receipt + " WHERE start_id = ? AND seq >= ? AND seq < ? AND barred IN (?, ?)";
        long first = Sql.number(connection, "SELECT MIN(seq) FROM " + rows, of.id(), from, until, false, barsToo);
        long limit = first == 0 ? until : Math.min(until, first + DELETE_AT_ONCE);
        String raise = "UPDATE " + start + " SET collected_below = ? WHERE start_id = ? AND collected_below < ?";
        Sql.update(connection, raise, limit, of.id(), limit);
        if (first != 0) {
            Sql.update(connection, "DELETE FROM " + rows, of.id(), first, limit, false, barsToo);
        }
        if (fromTheStart && limit < below) {
            revisited.put(of, limit);
        } else {
            revisited.remove(of);
        }
        return limit == below;
    }
}
