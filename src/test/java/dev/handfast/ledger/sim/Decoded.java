package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.tables.Decoders;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.List;
import java.util.Objects;
import java.util.function.BiFunction;

/** Decodes rows together with those that lie beside them, which it looks up by table and key. */
record Decoded(BiFunction<Table<?>, Object, Object> rows) {
    private String beside(Table<?> table, Object key, String column) {
        return rows.apply(table, key) instanceof Row row ? Objects.toString(row.get(column), null) : null;
    }

    Account account(Row row) {
        Account account = Decoders.account(row, (Row) rows.apply(Tables.STATE, row.owner()));
        return rows.apply(Tables.OPENING, row.owner()) instanceof Row opening
                ? account.with(Decoders.opening(opening))
                : account;
    }

    Transfer transfer(Row row) {
        Object id = row.get("id");
        return Decoders.transfer(
                row,
                beside(Tables.PURPOSE, id, "purpose"),
                "1".equals(beside(Tables.TRANSFER_DETAIL, id, "forced")),
                beside(Tables.TRANSFER_DETAIL, id, "metadata_pairs"));
    }

    Hold hold(Row row) {
        return Decoders.hold(
                row, beside(Tables.HOLD_DETAIL, List.of(row.owner(), row.number("placed_seq")), "metadata_pairs"));
    }

    Reversal reversal(Row row) {
        return Decoders.reversal(row, beside(Tables.REVERSAL_DETAIL, SimShard.keyOf(row), "leg_totals"));
    }
}
