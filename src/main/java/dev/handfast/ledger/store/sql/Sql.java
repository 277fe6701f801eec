package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.Micros;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Collectors;

/** Runs one statement with its values. */
final class Sql {

    interface RowReader<T> {
        T read(ResultSet row) throws SQLException;
    }

    private Sql() {}

    static <T> List<T> rows(Connection connection, String sql, RowReader<T> reader, Object... values)
            throws SQLException {
        try (PreparedStatement select = connection.prepareStatement(sql)) {
            bind(select, List.of(values));
            return all(select.executeQuery(), reader);
        }
    }

    /** For a query that gives one row at most. */
    static <T> Optional<T> first(Connection connection, String sql, RowReader<T> reader, Object... values)
            throws SQLException {
        return rows(connection, sql, reader, values).stream().findFirst();
    }

    static boolean exists(Connection connection, String sql, Object... values) throws SQLException {
        return first(connection, sql, row -> true, values).isPresent();
    }

    /** For a text that will not come again, and so should not be kept as a prepared statement. */
    static <T> List<T> rowsOnce(Connection connection, String sql, RowReader<T> reader) throws SQLException {
        try (Statement select = connection.createStatement()) {
            return all(select.executeQuery(sql), reader);
        }
    }

    static int update(Connection connection, String sql, Object... values) throws SQLException {
        try (PreparedStatement update = connection.prepareStatement(sql)) {
            bind(update, List.of(values));
            return update.executeUpdate();
        }
    }

    static <T> void batch(Connection connection, String sql, List<T> rows, Function<T, List<?>> values)
            throws SQLException {
        try (PreparedStatement statement = connection.prepareStatement(sql)) {
            for (T row : rows) {
                bind(statement, values.apply(row));
                statement.addBatch();
            }
            statement.executeBatch();
        }
    }

    static Instant time(ResultSet row, int column) throws SQLException {
        return row.getObject(column, OffsetDateTime.class).toInstant();
    }

    static OffsetDateTime time(long micros) {
        return Micros.toInstant(micros).atOffset(ZoneOffset.UTC);
    }

    /** A table of whole numbers, for a product that cannot join an array. */
    static <T> String values(List<T> rows, Function<T, String> numbers) {
        return rows.stream().map(numbers).collect(Collectors.joining("),(", "(VALUES (", "))"));
    }

    /** One value, for {@code = ANY (?)}. */
    static Object array(Collection<String> texts) {
        return texts.toArray(String[]::new);
    }

    private static <T> List<T> all(ResultSet row, RowReader<T> reader) throws SQLException {
        List<T> rows = new ArrayList<>();
        while (row.next()) {
            rows.add(reader.read(row));
        }
        return rows;
    }

    private static void bind(PreparedStatement statement, List<?> values) throws SQLException {
        for (int i = 0; i < values.size(); i++) {
            statement.setObject(i + 1, values.get(i));
        }
    }
}
