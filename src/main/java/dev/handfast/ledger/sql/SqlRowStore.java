package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.port.RowStore;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Builds each statement from the registry, in SQL that PostgreSQL and H2 have in common. */
record SqlRowStore(Sql sql, ProductStore product, UserAdditions additions) implements RowStore {

    /** Fills in the table for %1$s, its owner's column for %2$s, and then the rest. */
    private static String about(Table<?> table, String text, Object... more) {
        return text.formatted(Stream.concat(Stream.of(table.name(), table.ownerColumn()), Stream.of(more))
                .toArray());
    }

    @Override
    public Map<Long, Long> highest(Table<?> table, List<Account> accounts) {
        if (accounts.isEmpty()) {
            return Map.of();
        }
        String query = about(
                table,
                "SELECT v.who, COALESCE((SELECT seq FROM %1$s WHERE %2$s = v.who ORDER BY %2$s DESC, seq DESC LIMIT 1), -1) FROM %3$s v(who)",
                Sql.values(accounts, account -> String.valueOf(account.id())));
        Map<Long, Long> highest = Sql.toMap(sql.rowsOnce(query, row -> Map.entry(row.getLong(1), row.getLong(2))));
        highest.values().removeIf(seq -> seq < 0);
        return highest;
    }

    @Override
    public List<Row> within(Table<?> table, List<Stretch> stretches) {
        if (stretches.isEmpty()) {
            return List.of();
        }
        String query = about(
                table,
                "SELECT %3$s FROM %4$s v(who, low, high) JOIN %1$s ON %2$s = v.who AND seq > v.low AND seq <= v.high",
                Sql.columns(table),
                Sql.values(stretches, one -> one.account() + "," + one.after() + "," + one.last()));
        return sql.rowsOnce(query, row -> Sql.row(table, row, 1));
    }

    @Override
    public List<Row> following(Table<?> table, long account, long seq, int limit) {
        return sql.select(table, about(table, "%2$s = ? AND seq > ? ORDER BY %2$s, seq LIMIT ?"), account, seq, limit);
    }

    @Override
    public List<Row> scan(Table<?> table, List<String> columns, Position after, long lastAccount, int limit) {
        String select = about(
                table,
                "SELECT %2$s, %3$s FROM %1$s WHERE %4$s IS NOT NULL AND %2$s",
                String.join(", ", columns),
                columns.get(0));
        String order = about(table, " ORDER BY %2$s, %3$s LIMIT ?", columns.get(0));
        Sql.RowReader<Row> reader = row -> {
            @Nullable Object[] values = new Object[table.columns().size()];
            values[table.indexOf(table.ownerColumn())] = row.getLong(1);
            for (int i = 0; i < columns.size(); i++) {
                int index = table.indexOf(columns.get(i));
                values[index] = Sql.value(table.columns().get(index), row, i + 2);
            }
            return new Row(table, values);
        };
        // Two queries, since H2 cannot start a scan at a pair of values. For "> ?" it would read all of that account.
        List<Row> rows = new ArrayList<>();
        if (after.row() != null) {
            String query = select + " = ? AND " + columns.get(0) + " > ?" + order;
            rows.addAll(sql.rows(query, reader, after.account(), after.row(), limit));
        }
        if (rows.size() < limit && after.account() < lastAccount) {
            String query = select + " >= ? AND " + table.ownerColumn() + " <= ?" + order;
            rows.addAll(sql.rows(query, reader, after.account() + 1, lastAccount, limit - rows.size()));
        }
        return rows;
    }

    @Override
    public void deleteScanned(Table<?> table, Position after, Position end) {
        Object last = Objects.requireNonNull(end.row());
        String ofOne = table.ownerColumn() + " = ? AND seq > ? AND seq <= ?";
        boolean oneAccount = after.account() == end.account();
        if (after.row() != null) {
            delete(table, ofOne, after.account(), after.row(), oneAccount ? last : Long.MAX_VALUE);
        }
        if (!oneAccount) {
            deleteAmong(table, after.account() + 1, end.account() - 1);
            delete(table, ofOne, end.account(), Long.MIN_VALUE, last);
        }
    }

    private void deleteAmong(Table<?> table, long first, long last) {
        delete(table, table.ownerColumn() + " BETWEEN ? AND ?", first, last);
    }

    /** A user's trigger or rule can keep a row without an error, and the account would then be on two shards. */
    private void delete(Table<?> table, String clause, Object... values) {
        additions.beforeDeleting(table, clause, values).ifPresent(addition -> {
            String words = RowStore.wouldLose(sql.shard, addition);
            throw new ShardException(ShardException.Kind.REJECTED, sql.shard, words, words);
        });
        String rows = "FROM " + table.name() + " WHERE " + clause;
        sql.update("DELETE " + rows, values);
        if (sql.exists("SELECT 1 " + rows + " LIMIT 1", values)) {
            throw SqlFailures.translate(sql.shard, SqlFailures.skipped("deleted from", table));
        }
    }

    @Override
    public List<Row> ofTransfers(Table<?> table, Collection<String> ids) {
        return sql.select(table, table.transferColumn() + " = ANY (?)", Sql.array(ids));
    }

    @Override
    public void deleteOfTransfers(Table<?> table, Collection<String> ids) {
        delete(table, table.transferColumn() + " = ANY (?)", Sql.array(ids));
    }

    @Override
    public List<Row> take(Table<?> table, IdSpan accounts) {
        List<Row> rows = sql.select(table, table.ownerColumn() + " BETWEEN ? AND ?", accounts.first(), accounts.last());
        deleteAmong(table, accounts.first(), accounts.last());
        return rows;
    }

    @Override
    public List<String> takeNewRefusals(IdSpan payers, int limit) {
        List<Row> taken =
                sql.select(Tables.NEW_REFUSAL, "payer BETWEEN ? AND ? LIMIT ?", payers.first(), payers.last(), limit);
        sql.batch(
                "DELETE FROM ledger.new_refusal WHERE payer = ? AND id = ?",
                taken,
                row -> List.of(row.owner(), row.text("id")));
        return taken.stream().map(row -> row.text("id")).toList();
    }

    /** Only a refusal with a key is stored, and saying so lets PostgreSQL use the index. */
    @Override
    public List<String> refusals(IdSpan payers, int limit) {
        String query =
                "SELECT id FROM ledger.transfer WHERE payer BETWEEN ? AND ? AND idempotency_key IS NOT NULL AND refusal IS NOT NULL";
        return sql.rows(query + " LIMIT ?", row -> row.getString(1), payers.first(), payers.last(), limit);
    }

    @Override
    public MoveProgress.Amount count(IdSpan ids) {
        return sql.one(
                "SELECT count(*), COALESCE(sum(last_seq + COALESCE(revision, 0)), 0) FROM ledger.account LEFT JOIN ledger.account_state ON account = id WHERE id BETWEEN ? AND ?",
                row -> new MoveProgress.Amount(row.getLong(1), row.getLong(1) + row.getLong(2)),
                ids.first(),
                ids.last());
    }

    @Override
    public Optional<String> addition(IdSpan ids) {
        return additions.among(ids);
    }

    @Override
    public boolean isEmpty(Table<?> table) {
        return !sql.exists("SELECT 1 FROM " + table.name() + " LIMIT 1");
    }

    @Override
    public Size size() {
        return product.size();
    }
}
