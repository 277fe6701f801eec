package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.Account;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The tables beside the entries that hold an account's history. Whatever is written there gets a higher {@code seq} than
 * the account's rows before it, so the highest that a move's target has shows what it lacks. There may be gaps.
 */
public enum Journal {
    HOLDS(Tables.HOLD),
    REVERSALS(Tables.REVERSAL),
    CHANGES(Tables.CHANGE),
    MARKS(Tables.MARK);

    @SuppressWarnings("ImmutableEnumChecker") // Its columns are an unmodifiable list of plain getters.
    private final Table<?> table;

    Journal(Table<?> table) {
        this.table = table;
    }

    String table() {
        return table.name();
    }

    /** The highest {@code seq} of each of these accounts that has any rows. */
    public Map<Long, Long> highest(Connection connection, List<Account> accounts) throws SQLException {
        return HistoryRows.highest(
                connection,
                table.name(),
                this == MARKS
                        ? accounts
                        : accounts.stream()
                                .filter(account -> account.state().revision() > 0)
                                .toList());
    }

    /**
     * Reads the rows that a target lacks, oldest first, and returns how many. More may follow only if that is the limit.
     *
     * @param here what {@link #highest} says on this shard
     * @param there the same on the target
     */
    public int readMissing(Connection connection, Map<Long, Long> here, Map<Long, Long> there, int limit, Changes into)
            throws SQLException {
        List<HistoryRows.Stretch> narrow = new ArrayList<>();
        List<HistoryRows.Stretch> wide = new ArrayList<>();
        long width = 0;
        for (Map.Entry<Long, Long> own : new TreeMap<>(here).entrySet()) {
            HistoryRows.Stretch lacking =
                    new HistoryRows.Stretch(own.getKey(), there.getOrDefault(own.getKey(), -1L), own.getValue());
            long span = lacking.last() - lacking.after();
            if (span > limit - width) {
                wide.add(lacking);
            } else if (span > 0) {
                narrow.add(lacking);
                width += span;
            }
        }
        List<@Nullable Object[]> rows = new ArrayList<>(HistoryRows.rows(connection, table, narrow, table::read));
        for (int i = 0; i < wide.size() && rows.size() < limit; i++) {
            rows.addAll(Sql.rows(
                    connection,
                    "SELECT " + table.columnNames() + " FROM " + table.name()
                            + " WHERE account = ? AND seq > ? ORDER BY account, seq LIMIT ?",
                    table::read,
                    wide.get(i).account(),
                    wide.get(i).after(),
                    limit - rows.size()));
        }
        if (!rows.isEmpty()) {
            into.rowsOf(table).addAll(rows);
        }
        return rows.size();
    }
}
