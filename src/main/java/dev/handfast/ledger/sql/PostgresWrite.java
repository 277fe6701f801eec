package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.events.FeedPart;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import java.sql.PreparedStatement;
import java.sql.SQLException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.StringJoiner;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Writes all of a shard's changes in one round trip, with one array for each column. */
final class PostgresWrite {

    /** width_bucket is a binary search of the sorted ids, which leaves no join for the planner to get wrong. */
    private static final String UPDATE = """
            UPDATE ledger.account SET balance = (?::bigint[])[width_bucket(id, ?::bigint[])],
                last_seq = (?::bigint[])[width_bucket(id, ?::bigint[])], last_micros = (?::bigint[])[width_bucket(id, ?::bigint[])],
                overdraft_limit = (?::bigint[])[width_bucket(id, ?::bigint[])] WHERE id = ANY (?::bigint[])""";

    /** Another transaction may be inserting the same time, and that one may be in doubt. */
    private static final String RAISE_FLOOR = PostgresStore.SHORT_WAIT + """
            ;INSERT INTO ledger.time_floor SELECT ? WHERE ? > (%s) ON CONFLICT DO NOTHING;
            DELETE FROM ledger.time_floor
            WHERE micros = ANY (ARRAY(SELECT micros FROM ledger.time_floor WHERE micros < ? FOR UPDATE SKIP LOCKED))""".formatted(ProductStore.FLOOR);

    private static final Map<String, String> INSERTS = new ConcurrentHashMap<>();

    private PostgresWrite() {}

    static void write(Sql sql, Changes changes) {
        StringJoiner statements = new StringJoiner(";");
        List<Object> values = new ArrayList<>(32);
        List<Account> accounts = changes.updated();
        if (!accounts.isEmpty()) {
            long[] ids = longs(accounts, Account::id);
            statements.add(UPDATE);
            Collections.addAll(values, longs(accounts, Account::balance), ids);
            Collections.addAll(values, longs(accounts, Account::lastEntry), ids);
            Collections.addAll(values, longs(accounts, Account::lastEntryMicros), ids);
            Collections.addAll(values, longs(accounts, Account::overdraftLimit), ids);
            values.add(ids);
        }
        for (Table<?> table : changes.tables()) {
            statements.add(INSERTS.computeIfAbsent(table.name(), unused -> insertInto(table)));
            List<Row> rows = changes.rowsOf(table);
            for (int i = 0; i < table.columns().size(); i++) {
                values.add(column(rows, i, table.columns().get(i).type()));
            }
        }
        List<FeedPart> feed = changes.feed();
        if (feed.size() == 1) {
            // The usual case, for which arrays would cost more than the row.
            statements.add("INSERT INTO ledger.new_event (events, body) VALUES (?, ?)");
            Collections.addAll(values, feed.get(0).events(), feed.get(0).text());
        } else if (!feed.isEmpty()) {
            statements.add("INSERT INTO ledger.new_event (events, body) SELECT * FROM unnest(?::bigint[], ?::text[])");
            Collections.addAll(
                    values,
                    longs(feed, FeedPart::events),
                    feed.stream().map(FeedPart::text).toArray(String[]::new));
        }
        if (changes.floorMicros() > 0) {
            statements.add(RAISE_FLOOR);
            values.addAll(Collections.nCopies(3, changes.floorMicros()));
        }
        if (values.isEmpty()) {
            return;
        }
        sql.prepared(statements.toString(), values, statement -> {
            statement.execute();
            int updated = statement.getUpdateCount();
            if (!accounts.isEmpty() && updated != accounts.size()) {
                throw new SQLException("Updated " + updated + " of " + accounts.size() + " accounts");
            }
            if (changes.isCopy()) {
                requireAllRows(statement, changes);
            }
            return updated;
        });
    }

    /** A user's trigger or rule can drop a row without an error, and the move would then delete the original. */
    private static void requireAllRows(PreparedStatement statement, Changes changes) throws SQLException {
        for (Table<?> table : changes.tables()) {
            int inserted = 0;
            for (int i = 0; i < (table.isContested() ? 3 : 1); i++) {
                inserted += statement.getUpdateCount();
                statement.getMoreResults();
            }
            if (inserted != changes.rowsOf(table).size()) {
                throw SqlFailures.skipped("inserted into", table);
            }
        }
    }

    private static String insertInto(Table<?> table) {
        String values = each(
                table,
                column -> column.type() == Table.Type.TIME
                        ? "'epoch'::timestamptz + " + column.name() + " * interval '1 microsecond'"
                        : column.name());
        String arrays = each(table, column -> column.type() == Table.Type.TEXT ? "?::text[]" : "?::bigint[]");
        String insert = "INSERT INTO %1$s (%2$s) SELECT %3$s FROM unnest(%4$s) AS r(%2$s)"
                .formatted(table.name(), Sql.columns(table), values, arrays);
        if (!table.replacedBy().isEmpty()) {
            return insert + " ON CONFLICT (" + String.join(", ", table.replacedBy()) + ") DO UPDATE SET "
                    + each(table, column -> column.name() + " = excluded." + column.name());
        }
        return table.isContested() ? PostgresStore.SHORT_WAIT + ";" + insert + ";" + PostgresStore.USUAL_WAIT : insert;
    }

    private static String each(Table<?> table, Function<Table.Column, String> text) {
        return table.columns().stream().map(text).collect(Collectors.joining(", "));
    }

    private static Object column(List<Row> rows, int index, Table.Type type) {
        return switch (type) {
            case NUMBER -> longs(rows, row -> (Long) Objects.requireNonNull(row.get(index)));
            case TIME -> longs(rows, row -> Micros.of((Instant) Objects.requireNonNull(row.get(index))));
            case TEXT -> {
                @Nullable String[] texts = new String[rows.size()];
                Arrays.setAll(texts, i -> (String) rows.get(i).get(index));
                yield texts;
            }
        };
    }

    static <T> long[] longs(List<T> rows, ToLongFunction<T> column) {
        long[] values = new long[rows.size()];
        for (int i = 0; i < values.length; i++) {
            values[i] = column.applyAsLong(rows.get(i));
        }
        return values;
    }
}
