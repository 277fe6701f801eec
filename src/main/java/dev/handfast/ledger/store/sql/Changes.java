package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.WorkingSet;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.LongFunction;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** What is to be written on one shard, all together. */
public final class Changes {

    /** Accounts that exist, in ascending order of id. */
    final List<Account> updated = new ArrayList<>();

    private final Map<String, List<@Nullable Object[]>> rows = new HashMap<>();

    /** In the order of their first rows. */
    final List<Table<?>> tables = new ArrayList<>();

    /** Sorts what a batch has changed by shard. */
    public static Map<String, Changes> of(WorkingSet changed, LongFunction<String> shardOf) {
        Map<String, Changes> byShard = new HashMap<>();
        LongFunction<Changes> on = account -> byShard.computeIfAbsent(shardOf.apply(account), shard -> new Changes());
        changed.touched().forEach(one -> on.apply(one.after().id()).change(one.before(), one.after()));
        changed.entries().forEach(one -> on.apply(one.account()).add(Tables.ENTRY, one));
        changed.outcomes().stream()
                .filter(one -> !one.isHold())
                .forEach(one -> on.apply(one.request().payer()).addTransfer(one));
        changed.outcomes().stream()
                .filter(one -> one.refusal() != null)
                .forEach(one -> on.apply(one.request().payer()).add(Tables.NEW_REFUSAL, one));
        changed.touchedHolds().forEach(one -> on.apply(one.leg().from()).add(Tables.HOLD, one));
        changed.reversals().forEach(one -> on.apply(one.account()).add(Tables.REVERSAL, one));
        changed.changes().forEach(one -> on.apply(one.account()).add(Tables.CHANGE, one));
        // Two readers may have made the same mark, and one statement cannot write a row twice.
        changed.marks().stream()
                .collect(
                        Collectors.toMap(one -> List.of(one.account(), one.sequence()), one -> one, (one, twin) -> one))
                .values()
                .forEach(one -> on.apply(one.account()).add(Tables.MARK, one));
        return byShard;
    }

    /** Rows that another shard had. */
    public static Changes copying(List<Account> accounts, List<Entry> entries, List<Transfer> transfers) {
        Changes changes = new Changes();
        accounts.forEach(account -> changes.change(null, account));
        entries.forEach(entry -> changes.add(Tables.ENTRY, entry));
        transfers.forEach(changes::addTransfer);
        return changes;
    }

    public boolean isEmpty() {
        return updated.isEmpty() && tables.isEmpty();
    }

    private void change(@Nullable Account before, Account after) {
        if (before == null) {
            add(Tables.ACCOUNT, after);
        } else if (before.lastEntry() != after.lastEntry() || before.overdraftLimit() != after.overdraftLimit()) {
            updated.add(after);
        }
        if (after.state().revision() > 0 && (before == null || !before.state().equals(after.state()))) {
            add(Tables.STATE, after);
        }
    }

    private void addTransfer(Transfer transfer) {
        add(Tables.TRANSFER, transfer);
        if (transfer.request().purpose() != null) {
            add(Tables.PURPOSE, transfer);
        }
    }

    private <T> void add(Table<T> table, T row) {
        rowsOf(table).add(table.valuesOf(row));
    }

    List<@Nullable Object[]> rowsOf(Table<?> table) {
        return rows.computeIfAbsent(table.name(), unused -> {
            tables.add(table);
            return new ArrayList<>();
        });
    }
}
