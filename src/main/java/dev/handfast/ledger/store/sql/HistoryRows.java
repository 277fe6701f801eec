package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.MoveProgress;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The SQL that reads and removes accounts with their history. Call {@link ShardStore#beginMoveWork} first. */
public final class HistoryRows {

    /** An account's rows with sequence numbers above {@code after}, up to and including {@code last}. */
    public record Stretch(long account, long after, long last) {}

    private HistoryRows() {}

    public static MoveProgress.Amount count(Connection connection, IdSpan ids) throws SQLException {
        return Sql.rows(
                        connection,
                        "SELECT count(*), COALESCE(sum(last_seq), 0) FROM ledger.account WHERE id BETWEEN ? AND ?",
                        row -> new MoveProgress.Amount(row.getLong(1), row.getLong(1) + row.getLong(2)),
                        ids.first(),
                        ids.last())
                .get(0);
    }

    /** The sequence number of the last entry that this shard has, for those of these accounts that have one. */
    public static Map<Long, Long> lastEntries(Connection connection, List<Account> accounts) throws SQLException {
        return highest(connection, Tables.ENTRY.name(), accounts);
    }

    static Map<Long, Long> highest(Connection connection, String table, List<Account> accounts) throws SQLException {
        if (accounts.isEmpty()) {
            return Map.of();
        }
        String sql = "SELECT v.id, COALESCE((SELECT seq FROM " + table
                + " WHERE account = v.id ORDER BY account DESC, seq DESC LIMIT 1), -1) FROM "
                + Sql.values(accounts, account -> String.valueOf(account.id())) + " v(id)";
        return Sql.rowsOnce(connection, sql, row -> Map.entry(row.getLong(1), row.getLong(2))).stream()
                .filter(found -> found.getValue() >= 0)
                .collect(Collectors.toMap(Map.Entry::getKey, Map.Entry::getValue));
    }

    public static List<Entry> entries(Connection connection, List<Stretch> stretches) throws SQLException {
        return rows(connection, Tables.ENTRY, stretches, LedgerRows::entry);
    }

    static <T> List<T> rows(Connection connection, Table<?> table, List<Stretch> stretches, Sql.RowReader<T> reader)
            throws SQLException {
        return stretches.isEmpty()
                ? List.of()
                : Sql.rowsOnce(
                        connection,
                        "SELECT " + table.columnNames() + " FROM "
                                + Sql.values(stretches, one -> one.account() + "," + one.after() + "," + one.last())
                                + " v(owner, low, high) JOIN " + table.name()
                                + " ON account = v.owner AND seq > v.low AND seq <= v.high",
                        reader);
    }

    public static List<Transfer> transfers(Connection connection, Collection<String> ids) throws SQLException {
        return ids.isEmpty()
                ? List.of()
                : Sql.rows(
                        connection,
                        "SELECT " + LedgerRows.TRANSFER + " FROM ledger.transfer WHERE id = ANY (?)",
                        LedgerRows::transfer,
                        Sql.array(ids));
    }

    /** Takes refusals of these payers off the list of new ones, and returns their ids. */
    public static List<String> takeNewRefusals(Connection connection, IdSpan payers, int limit) throws SQLException {
        List<Map.Entry<Long, String>> taken = Sql.rows(
                connection,
                "SELECT payer, id FROM ledger.new_refusal WHERE payer BETWEEN ? AND ? LIMIT ?",
                row -> Map.entry(row.getLong(1), row.getString(2)),
                payers.first(),
                payers.last(),
                limit);
        Sql.batch(
                connection,
                "DELETE FROM ledger.new_refusal WHERE payer = ? AND id = ?",
                taken,
                one -> List.of(one.getKey(), one.getValue()));
        return taken.stream().map(Map.Entry::getValue).toList();
    }

    /** Returns how many there were. */
    public static int deleteAccounts(Connection connection, IdSpan ids) throws SQLException {
        Sql.update(
                connection, "DELETE FROM ledger.account_state WHERE account BETWEEN ? AND ?", ids.first(), ids.last());
        return Sql.update(connection, "DELETE FROM ledger.account WHERE id BETWEEN ? AND ?", ids.first(), ids.last());
    }

    public static void deleteTransfers(Connection connection, List<String> ids) throws SQLException {
        if (!ids.isEmpty()) {
            Sql.update(connection, "DELETE FROM ledger.transfer WHERE id = ANY (?)", Sql.array(ids));
            Sql.update(connection, "DELETE FROM ledger.transfer_purpose WHERE transfer_id = ANY (?)", Sql.array(ids));
        }
    }

    /** Deletes one page of a table that is numbered by account and {@code seq}. */
    static void deleteRows(Connection connection, String table, HistoryIndex.Position after, HistoryIndex.Position end)
            throws SQLException {
        if (end.row() == null) {
            return;
        }
        String ofOne = "DELETE FROM " + table + " WHERE account = ? AND seq > ? AND seq <= ?";
        boolean oneAccount = after.account() == end.account();
        if (after.row() != null) {
            Sql.update(connection, ofOne, after.account(), after.row(), oneAccount ? end.row() : Long.MAX_VALUE);
        }
        if (!oneAccount) {
            Sql.update(
                    connection,
                    "DELETE FROM " + table + " WHERE account BETWEEN ? AND ?",
                    after.account() + 1,
                    end.account() - 1);
            Sql.update(connection, ofOne, end.account(), Long.MIN_VALUE, end.row());
        }
    }

    /** Whether the shard has no account, and nothing of any history. */
    public static boolean isEmpty(Connection connection) throws SQLException {
        return Sql.rows(
                        connection,
                        Stream.concat(
                                        Stream.of("ledger.account", "ledger.entry", "ledger.transfer"),
                                        Stream.of(Journal.values()).map(Journal::table))
                                .collect(Collectors.joining(
                                        ") OR EXISTS (SELECT 1 FROM ", "SELECT EXISTS (SELECT 1 FROM ", ")")),
                        row -> !row.getBoolean(1))
                .get(0);
    }
}
