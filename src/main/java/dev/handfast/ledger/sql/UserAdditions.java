package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Finds what a user has added to the registry's tables, which a move would not carry. */
record UserAdditions(Sql sql, ProductStore product) {

    /** A copy of the last entry's time, which a batch looks up again where it is missing. */
    private static final String CACHE = "last_micros";

    /** One column of a foreign key. Its names are quoted where they need it, but for the table that it refers to. */
    private record Reference(String key, String from, String column, String to, String toColumn) {}

    Optional<String> among(IdSpan ids) {
        return referringRows(ids).or(() -> filledColumn(ids));
    }

    private Optional<String> referringRows(IdSpan ids) {
        Map<List<String>, List<Reference>> keys = sql
                .rows(
                        product.foreignKeys(),
                        row -> new Reference(
                                row.getString(1),
                                row.getString(2),
                                row.getString(3),
                                row.getString(4),
                                row.getString(5)))
                .stream()
                .collect(Collectors.groupingBy(
                        one -> List.of(one.from(), one.key()), LinkedHashMap::new, Collectors.toList()));
        for (List<Reference> columns : keys.values()) {
            Reference key = columns.get(0);
            Table<?> to = registered(key.to());
            Table<?> from = registered(key.from().replace("\"", ""));
            if (to == null
                    || (from != null && from.travel() == Table.Travel.AT_HAND_OVER && to.travel() == from.travel())) {
                continue;
            }
            String on = columns.stream()
                    .map(one -> "u." + one.column() + " = t." + one.toColumn())
                    .collect(Collectors.joining(" AND "));
            // A cascade also deletes rows that this user may not see.
            if (!product.showsAllRowsOf(key.from())
                    || exists(key.from() + " u JOIN " + to.name() + " t ON " + on + " WHERE " + owned(to, ids))) {
                return Optional.of(
                        "rows of %s refer to %s by the foreign key %s".formatted(key.from(), to.name(), key.key()));
            }
        }
        return Optional.empty();
    }

    private Optional<String> filledColumn(IdSpan ids) {
        for (Map.Entry<String, String> column :
                sql.rows(product.storedColumns(), row -> Map.entry(row.getString(1), row.getString(2)))) {
            Table<?> table = registered(column.getKey());
            String name = column.getValue().toLowerCase(Locale.ROOT);
            if (table != null
                    && table.travel() != Table.Travel.NEVER
                    && !name.equals(CACHE)
                    && table.columns().stream().noneMatch(known -> known.name().equals(name))
                    && exists(table.name() + " t WHERE " + owned(table, ids) + " AND t.\""
                            + column.getValue().replace("\"", "\"\"") + "\" IS NOT NULL")) {
                return Optional.of("the column %s of %s is not the ledger's own, and has values"
                        .formatted(column.getValue(), table.name()));
            }
        }
        return Optional.empty();
    }

    /** No index leads from an account to all its transfers, so there any row counts. */
    private static String owned(Table<?> table, IdSpan ids) {
        return table.travel() == Table.Travel.WITH_TRANSFER
                ? "TRUE"
                : "t." + table.ownerColumn() + " BETWEEN " + ids.first() + " AND " + ids.last();
    }

    private boolean exists(String rows) {
        return !sql.rowsOnce("SELECT 1 FROM " + rows + " LIMIT 1", row -> true).isEmpty();
    }

    private static @Nullable Table<?> registered(String name) {
        return Tables.all().stream()
                .filter(table -> table.name().equalsIgnoreCase(name))
                .findFirst()
                .orElse(null);
    }
}
