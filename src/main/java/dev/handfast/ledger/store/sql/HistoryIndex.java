package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.ranges.IdSpan;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The ways to walk through the history of some accounts, a page at a time. Each page costs the same. */
public enum HistoryIndex {

    /** Finds each transfer that moved money, by the entry that pays its first leg. */
    ENTRIES(
            "account",
            "seq",
            "CASE WHEN leg = 0 AND amount < 0 THEN transfer_id END FROM ledger.entry WHERE",
            "ledger.entry"),
    HOLDS(Journal.HOLDS),
    REVERSALS(Journal.REVERSALS),
    CHANGES(Journal.CHANGES),
    MARKS(Journal.MARKS),

    /** Finds each stored refusal, by its key. */
    KEYS(
            "payer",
            "idempotency_key",
            "CASE WHEN refusal IS NOT NULL THEN id END FROM ledger.transfer WHERE idempotency_key IS NOT NULL AND",
            null);

    /** A row of an account, or with a null {@code row}, the end of all its rows. */
    public record Position(long account, @Nullable Object row) {

        public static Position before(IdSpan ids) {
            return new Position(ids.first() - 1, null);
        }
    }

    /** The transfers that were found up to {@code end}, and whether any rows may follow. */
    public record Page(List<String> transfers, Position end, boolean more) {}

    private record Row(Position position, @Nullable String transfer) {}

    private final String restOfOne;
    private final String following;

    private final @Nullable String ownRows;

    HistoryIndex(Journal journal) {
        this("account", "seq", "NULL FROM " + journal.table() + " WHERE", journal.table());
    }

    HistoryIndex(String account, String row, String transfer, @Nullable String ownRows) {
        this.ownRows = ownRows;
        String select = "SELECT " + account + ", " + row + ", " + transfer + " " + account;
        String order = " ORDER BY " + account + ", " + row + " LIMIT ?";
        // Two queries, since H2 cannot start a scan at a pair of values. For "> ?" it would read all of that account.
        restOfOne = select + " = ? AND " + row + " > ?" + order;
        following = select + " >= ? AND " + account + " <= ?" + order;
    }

    /** Looks at up to {@code rows} rows, and stops early at {@code mostTransfers}. */
    public Page page(Connection connection, Position after, long lastAccount, int rows, int mostTransfers)
            throws SQLException {
        List<Row> found = new ArrayList<>();
        if (after.row() != null) {
            found.addAll(Sql.rows(connection, restOfOne, HistoryIndex::row, after.account(), after.row(), rows));
        }
        if (found.size() < rows && after.account() < lastAccount) {
            found.addAll(Sql.rows(
                    connection, following, HistoryIndex::row, after.account() + 1, lastAccount, rows - found.size()));
        }
        List<String> transfers = new ArrayList<>();
        Position end = after;
        for (Row row : found) {
            if (transfers.size() == mostTransfers) {
                return new Page(transfers, end, true);
            }
            end = row.position();
            if (row.transfer() != null) {
                transfers.add(row.transfer());
            }
        }
        return new Page(transfers, end, found.size() == rows);
    }

    /** Deletes the page that follows this position, with its transfers. */
    public void delete(Connection connection, Position after, Page page) throws SQLException {
        HistoryRows.deleteTransfers(connection, page.transfers());
        if (ownRows != null && !page.end().equals(after)) {
            HistoryRows.deleteRows(connection, ownRows, after, page.end());
        }
    }

    private static Row row(ResultSet row) throws SQLException {
        return new Row(new Position(row.getLong(1), row.getObject(2)), row.getString(3));
    }
}
