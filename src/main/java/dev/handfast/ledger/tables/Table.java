package dev.handfast.ledger.tables;

import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/**
 * One table of the registry: its columns, the account that owns each row, and how the rows travel with that account.
 * Only {@link Tables} describes tables, and none changes afterwards.
 */
public final class Table<T extends Record> {

    /** How a row gets to the account's new shard. */
    public enum Travel {
        /** In the transaction that hands the account over, while it is locked. For a few rows of each account. */
        AT_HAND_OVER,
        /**
         * Copied ahead. Whatever is written gets a higher {@code seq} than the account's rows before it, so the
         * highest on the target shows what that lacks. The table needs an index on the owner and {@code seq}.
         */
        BY_SEQUENCE,
        /** Together with its transfer. The table needs an index on the transfer's id. */
        WITH_TRANSFER,
        /** The move uses the row up. */
        NEVER
    }

    public enum Type {
        NUMBER,
        TEXT,
        TIME
    }

    public record Column(String name, Type type) {}

    private final String name;
    private final Class<T> stores;
    private final Travel travel;
    private final List<Column> columns = new ArrayList<>();
    private final List<Function<T, @Nullable Object>> getters = new ArrayList<>();
    private final Map<String, Integer> indexes = new HashMap<>();
    private String owner = "";
    private String transferId = "";
    private List<String> replacedBy = List.of();
    private boolean contested;
    private Predicate<T> filter = value -> true;

    Table(String name, Class<T> stores, Travel travel) {
        this.name = "ledger." + name;
        this.stores = stores;
        this.travel = travel;
    }

    /** The column with the account that a row belongs to. */
    Table<T> owner(String column, ToLongFunction<T> value) {
        owner = column;
        return number(column, value);
    }

    /** The column with the transfer that a row travels with. */
    Table<T> transferId(String column, Function<T, @Nullable Object> value) {
        transferId = column;
        return text(column, value);
    }

    Table<T> number(String column, ToLongFunction<T> value) {
        return add(column, Type.NUMBER, value::applyAsLong);
    }

    Table<T> text(String column, Function<T, @Nullable Object> value) {
        return add(column, Type.TEXT, row -> Objects.toString(value.apply(row), null));
    }

    Table<T> time(String column, Function<T, Instant> value) {
        return add(column, Type.TIME, value::apply);
    }

    private Table<T> add(String column, Type type, Function<T, @Nullable Object> value) {
        indexes.put(column, columns.size());
        columns.add(new Column(column, type));
        getters.add(value);
        return this;
    }

    /** A new row takes the place of an old one that has the same values in these columns. */
    Table<T> replacing(String... key) {
        replacedBy = List.of(key);
        return this;
    }

    /** An unended transaction that holds no account's lock may have inserted the same row. */
    Table<T> contested() {
        contested = true;
        return this;
    }

    /** Other values get no row here. */
    Table<T> only(Predicate<T> wanted) {
        filter = wanted;
        return this;
    }

    /** With its schema. */
    public String name() {
        return name;
    }

    public Travel travel() {
        return travel;
    }

    public List<Column> columns() {
        return Collections.unmodifiableList(columns);
    }

    public String ownerColumn() {
        return owner;
    }

    public String transferColumn() {
        return transferId;
    }

    /** Empty if no row is ever replaced. */
    public List<String> replacedBy() {
        return replacedBy;
    }

    public boolean isContested() {
        return contested;
    }

    public int indexOf(String column) {
        return Objects.requireNonNull(indexes.get(column), column);
    }

    boolean isFor(Record value) {
        return stores.isInstance(value) && filter.test(stores.cast(value));
    }

    Row encode(Record value) {
        @Nullable Object[] values = new Object[getters.size()];
        for (int i = 0; i < values.length; i++) {
            values[i] = getters.get(i).apply(stores.cast(value));
        }
        return new Row(this, values);
    }
}
