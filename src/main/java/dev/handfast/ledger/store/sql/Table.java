package dev.handfast.ledger.store.sql;

import java.sql.ResultSet;
import java.sql.SQLException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.function.Function;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * How values of one kind become rows, for either product.
 *
 * @param replacedBy the columns by which a new row takes the place of an old one, or null if it never does
 * @param contested whether an unended transaction that holds no account's lock may have inserted the same row
 */
record Table<T>(
        String name, List<Column<T>> columns, @Nullable String replacedBy, boolean contested) {

    /** A value is a {@code Long}, a {@code String} or null, or an {@code Instant}. */
    enum Type {
        NUMBER,
        TEXT,
        TIME
    }

    interface Getter<T> {
        @Nullable
        Object of(T row);
    }

    record Column<T>(String name, Type type, Getter<T> value) {}

    /** Gathers the columns in order. */
    static final class Builder<T> {
        private final String name;
        private final List<Column<T>> columns = new ArrayList<>();

        Builder(String name) {
            this.name = "ledger." + name;
        }

        Builder<T> number(String column, ToLongFunction<T> value) {
            columns.add(new Column<>(column, Type.NUMBER, value::applyAsLong));
            return this;
        }

        Builder<T> text(String column, Getter<T> value) {
            columns.add(new Column<>(column, Type.TEXT, row -> Objects.toString(value.of(row), null)));
            return this;
        }

        Builder<T> time(String column, Function<T, Instant> value) {
            columns.add(new Column<>(column, Type.TIME, value::apply));
            return this;
        }

        Table<T> inserted() {
            return new Table<>(name, List.copyOf(columns), null, false);
        }

        Table<T> contested() {
            return new Table<>(name, List.copyOf(columns), null, true);
        }

        Table<T> replacedBy(String key) {
            return new Table<>(name, List.copyOf(columns), key, false);
        }
    }

    String columnNames() {
        return columns.stream().map(Column::name).collect(Collectors.joining(", "));
    }

    @Nullable
    Object[] valuesOf(T row) {
        @Nullable Object[] values = new Object[columns.size()];
        for (int i = 0; i < values.length; i++) {
            values[i] = columns.get(i).value().of(row);
        }
        return values;
    }

    /** The same values, from a row that has all its columns in order. */
    @Nullable
    Object[] read(ResultSet row) throws SQLException {
        @Nullable Object[] values = new Object[columns.size()];
        for (int i = 0; i < values.length; i++) {
            values[i] = switch (columns.get(i).type()) {
                case NUMBER -> Long.valueOf(row.getLong(i + 1));
                case TEXT -> row.getString(i + 1);
                case TIME -> Sql.time(row, i + 1);
            };
        }
        return values;
    }
}
