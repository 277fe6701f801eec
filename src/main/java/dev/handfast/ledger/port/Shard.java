package dev.handfast.ledger.port;

import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.Collection;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** Typed operations on one shard, by job. Only {@code ledger.ownership} may use its map. */
public record Shard(
        String name,
        BatchStore batches,
        BookStore books,
        MapStore map,
        MoveStore moves,
        RowStore rows,
        FeedStore feed) {

    /** Stores rows that another shard had. */
    public void write(List<Row> copied) {
        if (!copied.isEmpty()) {
            batches.write(Changes.of(copied));
        }
    }

    /** The rows of these transfers, in every table whose rows travel with one. */
    public List<Row> transferRows(Collection<String> ids) {
        return ids.isEmpty()
                ? List.of()
                : Tables.that(Table.Travel.WITH_TRANSFER).stream()
                        .flatMap(table -> rows.ofTransfers(table, ids).stream())
                        .toList();
    }

    public void deleteTransfers(Collection<String> ids) {
        if (!ids.isEmpty()) {
            Tables.that(Table.Travel.WITH_TRANSFER).forEach(table -> rows.deleteOfTransfers(table, ids));
        }
    }

    /** Copies stored refusals from another shard. A key that has an outcome here keeps that. */
    public void copyRefusals(Shard source, Collection<String> ids) {
        List<Row> all = source.transferRows(ids);
        Map<IdempotencyKey, String> idsByKey = new LinkedHashMap<>();
        all.stream()
                .filter(row -> row.table() == Tables.TRANSFER)
                .forEach(row ->
                        idsByKey.put(new IdempotencyKey(row.owner(), row.text("idempotency_key")), row.text("id")));
        if (!all.isEmpty()) {
            idsByKey.keySet()
                    .removeAll(batches.find(idsByKey.keySet().stream().collect(Collectors.toMap(key -> key, key -> 0)))
                            .keySet());
        }
        Set<String> wanted = new HashSet<>(idsByKey.values());
        write(all.stream()
                .filter(row -> wanted.contains(row.text(row.table().transferColumn())))
                .toList());
    }
}
