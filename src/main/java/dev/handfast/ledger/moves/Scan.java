package dev.handfast.ledger.moves;

import dev.handfast.ledger.port.RowStore.Position;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * One page of a walk through some accounts' rows, with the transfers that it has found. No index leads from an account
 * to all its transfers. One that moved money is found by the entry that pays its first leg, and a refusal by its key.
 */
record Scan(List<String> transfers, Position end, boolean more) {

    /** Looks at up to {@code limit} rows, and stops early at {@code mostTransfers}. */
    static Scan of(Shard shard, Table<?> table, Position after, long lastAccount, int limit, int mostTransfers) {
        List<String> columns = table == Tables.TRANSFER
                ? List.of("idempotency_key", "refusal", "id")
                : table == Tables.ENTRY ? List.of("seq", "leg", "amount", "transfer_id") : List.of("seq");
        List<Row> rows = shard.rows().scan(table, columns, after, lastAccount, limit);
        List<String> transfers = new ArrayList<>();
        Position end = after;
        for (Row row : rows) {
            if (transfers.size() == mostTransfers) {
                return new Scan(transfers, end, true);
            }
            end = new Position(row.owner(), row.get(columns.get(0)));
            Optional.ofNullable(transferOf(row)).ifPresent(transfers::add);
        }
        return new Scan(transfers, end, rows.size() == limit);
    }

    /** The transfer that is found by this row, if any. */
    static @Nullable String transferOf(Row row) {
        if (row.table() == Tables.ENTRY) {
            return row.number("leg") == 0 && row.number("amount") < 0 ? row.text("transfer_id") : null;
        }
        return row.table() == Tables.TRANSFER && row.get("refusal") != null ? row.text("id") : null;
    }
}
