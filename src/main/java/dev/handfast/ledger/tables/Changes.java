package dev.handfast.ledger.tables;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.TimeFloor;
import dev.handfast.ledger.model.commands.RepairRules;
import dev.handfast.ledger.model.commands.WorkingSet;
import dev.handfast.ledger.model.events.FeedItem;
import dev.handfast.ledger.model.events.FeedPart;
import dev.handfast.ledger.model.transfers.Transfer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.LongFunction;
import org.jspecify.annotations.Nullable;

/** What is to be written on one shard, all together. */
public final class Changes {

    private final List<Account> updated = new ArrayList<>();
    private final Map<Table<?>, List<Row>> rows = new HashMap<>();

    private final List<FeedItem.Event> events = new ArrayList<>();
    private FeedItem.@Nullable Barrier barrier;
    private long floorMicros;
    private boolean copy;

    /** Accounts that another shard had, whose floor goes with them. */
    public static Changes of(List<Row> copied, long floorMicros) {
        Changes changes = of(copied);
        changes.floorMicros = floorMicros;
        return changes;
    }

    /** Rows that another shard had. */
    public static Changes of(List<Row> copied) {
        Changes changes = new Changes();
        changes.copy = true;
        copied.forEach(changes::add);
        return changes;
    }

    /** Sorts what a batch has changed by shard. */
    public static Map<String, Changes> of(WorkingSet changed, LongFunction<String> shardOf) {
        Map<String, Changes> byShard = new TreeMap<>();
        LongFunction<Changes> on = account -> byShard.computeIfAbsent(shardOf.apply(account), shard -> new Changes());
        changed.touched().forEach(one -> on.apply(one.after().id()).change(one.before(), one.after()));
        changed.announced().forEach(one -> on.apply(one.account()).events.add(one.event()));
        List<Table<?>> tables = Tables.all();
        for (Record value : changed.added()) {
            if (value instanceof TimeFloor floor) {
                on.apply(floor.account()).floorMicros = floor.micros();
                continue;
            }
            if (value instanceof RepairRules.PurposeOnly only) {
                on.apply(only.transfer().request().payer()).add(Tables.PURPOSE.encode(only.transfer()));
                continue;
            }
            // A hold that was placed is stored as a Hold.
            boolean stored = value instanceof Transfer transfer && transfer.isHold();
            for (Table<?> table : tables) {
                if (table.isFor(value)) {
                    Row row = table.encode(value);
                    on.apply(row.owner()).add(row);
                    stored = true;
                }
            }
            if (!stored) {
                throw new IllegalStateException("No table of the registry stores " + value.getClass());
            }
        }
        return byShard;
    }

    private void change(@Nullable Account before, Account after) {
        if (before == null) {
            add(Tables.ACCOUNT.encode(after));
            add(Tables.OPENING.encode(after));
        } else if (before.lastEntry() != after.lastEntry() || before.overdraftLimit() != after.overdraftLimit()) {
            updated.add(after);
        }
        if (after.state().revision() > 0 && (before == null || !before.state().equals(after.state()))) {
            add(Tables.STATE.encode(after));
        }
    }

    private void add(Row row) {
        rows.computeIfAbsent(row.table(), unused -> new ArrayList<>()).add(row);
    }

    /** Puts a barrier into the shard's feed, unless it is null. */
    public Changes behind(FeedItem.@Nullable Barrier earlier) {
        barrier = earlier;
        return this;
    }

    /** What joins the shard's feed, in order. */
    public List<FeedPart> feed() {
        return barrier == null ? FeedPart.of(events) : List.of(FeedPart.of(barrier));
    }

    public boolean isCopy() {
        return copy;
    }

    /** What the shard's floor is to reach, or 0. */
    public long floorMicros() {
        return floorMicros;
    }

    /** Accounts that exist, in ascending order of id. */
    public List<Account> updated() {
        return updated;
    }

    /** Those that get rows, in the registry's order. */
    public List<Table<?>> tables() {
        return Tables.all().stream().filter(rows::containsKey).toList();
    }

    /** Of rows that replace each other only the last is given, since one statement cannot write a row twice. */
    public List<Row> rowsOf(Table<?> table) {
        List<Row> all = rows.getOrDefault(table, List.of());
        if (table.replacedBy().isEmpty()) {
            return all;
        }
        Map<List<?>, Row> latest = new LinkedHashMap<>();
        all.forEach(row -> latest.put(table.replacedBy().stream().map(row::get).toList(), row));
        return List.copyOf(latest.values());
    }
}
