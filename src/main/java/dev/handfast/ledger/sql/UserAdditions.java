package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Finds what a user has added to the registry's tables, which a move would not carry: rows that refer to them by a
 * foreign key, and values in further columns. It reads the catalogue once, when it is first asked.
 */
final class UserAdditions {

    /** A copy of the last entry's time, which a batch looks up again where it is missing. */
    private static final String CACHE = "last_micros";

    /** One column of a foreign key. Its names are quoted where they need it, but for the table that it refers to. */
    private record Reference(String key, String from, String column, String to, String toColumn) {}

    private record Column(String table, String name) {}

    private record Catalogue(Collection<List<Reference>> keys, List<Column> columns) {}

    private final Sql sql;
    private final ProductStore product;
    private @Nullable Catalogue catalogue;

    UserAdditions(Sql sql, ProductStore product) {
        this.sql = sql;
        this.product = product;
    }

    /** Before a move. No index leads from an account to all its transfers, so there any account's count. */
    Optional<String> among(IdSpan ids) {
        return Tables.all().stream()
                .filter(table -> table.travel() != Table.Travel.NEVER)
                .flatMap(table -> (table.travel() == Table.Travel.WITH_TRANSFER
                                ? find(table, "TRUE LIMIT 10000", false)
                                : find(table, table.ownerColumn() + " BETWEEN ? AND ?", false, ids.first(), ids.last()))
                        .stream())
                .findFirst();
    }

    /** For rows that this transaction is about to delete. */
    Optional<String> beforeDeleting(Table<?> table, String clause, Object... values) {
        return find(table, clause, true, values);
    }

    private Optional<String> find(Table<?> table, String clause, boolean lock, Object... values) {
        String rows = "(SELECT * FROM " + table.name() + " WHERE " + clause + ") t";
        for (List<Reference> columns : catalogue().keys()) {
            Reference key = columns.get(0);
            if (!key.to().equalsIgnoreCase(table.name())
                    || (table.travel() == Table.Travel.AT_HAND_OVER && goesAtHandOver(key.from()))) {
                continue;
            }
            if (lock) {
                sql.rows("SELECT 1 FROM " + table.name() + " WHERE " + clause + " FOR UPDATE", row -> true, values);
            }
            String on = columns.stream()
                    .map(one -> "u." + one.column() + " = t." + one.toColumn())
                    .collect(Collectors.joining(" AND "));
            // A cascade also deletes rows that this user may not see.
            String referring = product.showsAllRowsOf(key.from()) ? rows + " JOIN " + key.from() + " u ON " + on : rows;
            if (sql.exists("SELECT 1 FROM " + referring + " LIMIT 1", values)) {
                return Optional.of(
                        "rows of %s refer to %s by the foreign key %s".formatted(key.from(), table.name(), key.key()));
            }
        }
        return catalogue().columns().stream()
                .filter(column -> column.table().equalsIgnoreCase(table.name()) && !isKnown(table, column.name()))
                .filter(column -> sql.exists(
                        "SELECT 1 FROM %s WHERE t.\"%s\" IS NOT NULL LIMIT 1"
                                .formatted(rows, column.name().replace("\"", "\"\"")),
                        values))
                .findFirst()
                .map(column -> "the column %s of %s is not the ledger's own, and has values"
                        .formatted(column.name(), table.name()));
    }

    private static boolean goesAtHandOver(String quotedTable) {
        return Tables.that(Table.Travel.AT_HAND_OVER).stream()
                .anyMatch(table -> table.name().equalsIgnoreCase(quotedTable.replace("\"", "")));
    }

    private static boolean isKnown(Table<?> table, String column) {
        return column.equalsIgnoreCase(CACHE)
                || table.columns().stream().anyMatch(known -> known.name().equalsIgnoreCase(column));
    }

    private Catalogue catalogue() {
        if (catalogue == null) {
            List<Reference> references = sql.rows(
                    product.foreignKeys(),
                    row -> new Reference(
                            row.getString(1), row.getString(2), row.getString(3), row.getString(4), row.getString(5)));
            catalogue = new Catalogue(
                    references.stream()
                            .collect(Collectors.groupingBy(one -> List.of(one.from(), one.key())))
                            .values(),
                    sql.rows(product.storedColumns(), row -> new Column(row.getString(1), row.getString(2))));
        }
        return catalogue;
    }
}
