package dev.handfast.ledger.tables;

import java.time.Instant;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** One row as it is stored. A move carries it from shard to shard without decoding it. */
public final class Row {

    private final Table<?> table;
    private final @Nullable Object[] values;

    /** One value for each of the table's columns: a {@code Long}, a {@code String}, an {@code Instant} or null. */
    public Row(Table<?> table, @Nullable Object[] values) {
        this.table = table;
        this.values = values;
    }

    public Table<?> table() {
        return table;
    }

    /** The account that it belongs to. */
    public long owner() {
        return number(table.ownerColumn());
    }

    public @Nullable Object get(int index) {
        return values[index];
    }

    public @Nullable Object get(String column) {
        return values[table.indexOf(column)];
    }

    public long number(String column) {
        return (Long) Objects.requireNonNull(get(column));
    }

    public String text(String column) {
        return Objects.requireNonNull(textOrNull(column));
    }

    public @Nullable String textOrNull(String column) {
        return (String) get(column);
    }

    public Instant time(String column) {
        return (Instant) Objects.requireNonNull(get(column));
    }
}
