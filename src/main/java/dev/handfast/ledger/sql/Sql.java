package dev.handfast.ledger.sql;

import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Runs statements on one shard, and turns their failures into {@link ShardException}s. */
public final class Sql {

    /** Reads the current row of a result. */
    public interface RowReader<T> {
        T read(ResultSet row) throws SQLException;
    }

    interface Work<T> {
        T run(Connection connection) throws SQLException;
    }

    interface StatementWork<T> {
        T run(PreparedStatement statement) throws SQLException;
    }

    interface Source {
        Connection open() throws SQLException;
    }

    /** Lengths are compared in bytes, since in SQL_ASCII the server knows no characters. */
    private static final int MAX_CHARACTER_BYTES = 4;

    final String shard;
    private final Source source;
    private final boolean closes;

    /** A query that sets the limits of the one that follows it, or empty. */
    private final String limits;

    /** If it closes them, it takes a connection for each statement. */
    Sql(String shard, Source source, boolean closes) {
        this(shard, source, closes, "");
    }

    private Sql(String shard, Source source, boolean closes, String limits) {
        this.shard = shard;
        this.source = source;
        this.closes = closes;
        this.limits = limits;
    }

    /** See {@link ProductStore#readLimits}. */
    Sql withLimits(String query) {
        return new Sql(shard, source, closes, query);
    }

    <T> T run(Work<T> work) {
        try (Connection own = closes ? source.open() : null) {
            return work.run(own == null ? source.open() : own);
        } catch (SQLException failure) {
            throw SqlFailures.translate(shard, failure);
        }
    }

    <T> T prepared(String sql, List<?> values, StatementWork<T> work) {
        return run(connection -> {
            try (PreparedStatement statement = connection.prepareStatement(sql)) {
                return work.run(bind(statement, values));
            }
        });
    }

    /** Runs one or more queries. The work finds the statement at the first one's result. */
    <T> T queries(String sql, List<?> values, StatementWork<T> work) {
        return prepared(limits.isEmpty() ? sql : limits + sql, values, statement -> {
            statement.execute();
            passLimits(statement);
            return work.run(statement);
        });
    }

    private void passLimits(Statement statement) throws SQLException {
        if (!limits.isEmpty()) {
            statement.getMoreResults();
        }
    }

    public <T> List<T> rows(String sql, RowReader<T> reader, Object... values) {
        return queries(sql, Arrays.asList(values), select -> all(select.getResultSet(), reader));
    }

    /** All columns of the table's rows that fit the clause. */
    List<Row> select(Table<?> table, String clause, Object... values) {
        String query = "SELECT " + columns(table) + " FROM " + table.name() + " WHERE " + clause;
        return rows(query, row -> row(table, row, 1), values);
    }

    /** For a query that always gives one row. */
    <T> T one(String sql, RowReader<T> reader, Object... values) {
        return rows(sql, reader, values).get(0);
    }

    /** For a query that gives one row at most. */
    <T> Optional<T> first(String sql, RowReader<T> reader, Object... values) {
        return rows(sql, reader, values).stream().findFirst();
    }

    boolean exists(String sql, Object... values) {
        return first(sql, row -> true, values).isPresent();
    }

    /** For a text that will not come again, and so should not be kept as a prepared statement. */
    <T> List<T> rowsOnce(String sql, RowReader<T> reader) {
        return run(connection -> {
            try (Statement select = connection.createStatement()) {
                select.execute(limits + sql);
                passLimits(select);
                return all(select.getResultSet(), reader);
            }
        });
    }

    /** Ignores any result. */
    void execute(String sql) {
        run(connection -> {
            try (Statement statement = connection.createStatement()) {
                return statement.execute(sql);
            }
        });
    }

    public int update(String sql, Object... values) {
        return prepared(sql, Arrays.asList(values), PreparedStatement::executeUpdate);
    }

    <T> void batch(String sql, List<T> rows, Function<T, List<?>> values) {
        prepared(sql, List.of(), statement -> {
            for (T row : rows) {
                bind(statement, values.apply(row)).addBatch();
            }
            return statement.executeBatch();
        });
    }

    /** Runs the work in a local transaction, and rolls that back. */
    <T> T rolledBack(Function<Sql, T> work) {
        return run(connection -> {
            connection.setAutoCommit(false);
            try {
                return work.apply(new Sql(shard, () -> connection, false, limits));
            } finally {
                connection.rollback();
                connection.setAutoCommit(true);
            }
        });
    }

    static String columns(Table<?> table) {
        return table.columns().stream().map(Table.Column::name).collect(Collectors.joining(", "));
    }

    /** From a result that has all the table's columns in order, beginning at this one. */
    static Row row(Table<?> table, ResultSet row, int first) throws SQLException {
        @Nullable Object[] values = new Object[table.columns().size()];
        for (int i = 0; i < values.length; i++) {
            values[i] = value(table.columns().get(i), row, first + i);
        }
        return new Row(table, values);
    }

    static @Nullable Object value(Table.Column column, ResultSet row, int index) throws SQLException {
        return switch (column.type()) {
            case NUMBER -> Long.valueOf(row.getLong(index));
            case TEXT -> row.getString(index);
            case TIME -> time(row, index);
        };
    }

    public static Instant time(ResultSet row, int column) throws SQLException {
        return row.getObject(column, OffsetDateTime.class).toInstant();
    }

    /** A table of whole numbers, for a product that cannot join an array. */
    static <T> String values(List<T> rows, Function<T, String> numbers) {
        return rows.stream().map(numbers).collect(Collectors.joining("),(", "(VALUES (", "))"));
    }

    /** Ends a query early, as {@link BookStore#PAGE_TEXT} says, by the lengths in one of its columns. */
    static String upToAPage(String query, String column, String order) {
        return upToBytes(query, column, order, MAX_CHARACTER_BYTES * BookStore.PAGE_TEXT);
    }

    /** The metadata of a row, or {@link Metadata#UNREAD} if it certainly has more characters than the expression says. */
    static String metadataUpTo(String length) {
        return "CASE WHEN octet_length(metadata_pairs) > %s * %s THEN CHR(30) ELSE metadata_pairs END"
                .formatted(MAX_CHARACTER_BYTES, length);
    }

    static String upToBytes(String query, String column, String order, int bytes) {
        return "SELECT * FROM (SELECT q.*, sum(octet_length(%2$s)) OVER (ORDER BY %3$s ROWS BETWEEN UNBOUNDED PRECEDING AND 2 PRECEDING) AS earlier FROM (%1$s) q) w WHERE COALESCE(earlier, 0) <= %4$s ORDER BY %3$s"
                .formatted(query, column, order, bytes);
    }

    /** One value, for {@code = ANY (?)}. */
    static Object array(Collection<String> texts) {
        return texts.toArray(String[]::new);
    }

    static <K, V> Map<K, V> toMap(List<Map.Entry<K, V>> pairs) {
        return pairs.stream().collect(Collectors.toMap(Map.Entry::getKey, Map.Entry::getValue));
    }

    static <T> List<T> all(ResultSet row, RowReader<T> reader) throws SQLException {
        List<T> rows = new ArrayList<>();
        while (row.next()) {
            rows.add(reader.read(row));
        }
        return rows;
    }

    private static PreparedStatement bind(PreparedStatement statement, List<?> values) throws SQLException {
        for (int i = 0; i < values.size(); i++) {
            statement.setObject(
                    i + 1, values.get(i) instanceof Instant time ? time.atOffset(ZoneOffset.UTC) : values.get(i));
        }
        return statement;
    }
}
