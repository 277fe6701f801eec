package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.port.RowStore.Position;
import dev.handfast.ledger.port.RowStore.Stretch;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.BooleanSupplier;
import java.util.function.IntPredicate;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Copies some accounts' history to a move's target, as the registry says that each table travels.
 *
 * @param pageRows the most entries, the most rows of the other numbered tables, and the most refusals from each list
 */
record HistoryCopy(Shard source, Shard target, int pageRows) {

    /**
     * What was copied.
     *
     * @param rows the entries, and the revisions that the other rows stand for
     * @param entriesDue how many the target lacked at first
     * @param keys how far the search for old refusals has got, or null once it has ended
     * @param complete whether the target now has all that the source showed
     */
    record Result(
            long rows,
            long entries,
            long entriesDue,
            @Nullable Position keys,
            boolean complete) {}

    /** Most keys are of transfers that moved money, which the search for refusals passes over. */
    private static final int KEYS_PER_ROW = 3;

    private static final Set<Table<?>> NO_REVISIONS = Set.of(Tables.MARK, Tables.HOLD_DETAIL, Tables.REVERSAL_DETAIL);

    /**
     * Copies the group's number of pages of each kind, or while there is time.
     *
     * @param ids those of the accounts, and any between them, which may have refusals
     */
    Result copy(List<Account> accounts, IdSpan ids, AccountGroup group, BooleanSupplier hasTime) {
        IntPredicate mayCopy = page -> page == 0 || (page < group.pages() && hasTime.getAsBoolean());
        List<Stretch> lacking = lackingEntries(accounts);
        long due = lacking.stream().mapToLong(one -> one.last() - one.after()).sum();
        long entries = 0;
        for (int page = 0; mayCopy.test(page) && (page == 0 || entries < due); page++) {
            entries += copyEntries(lacking);
        }

        long revisions = 0;
        boolean all = false;
        for (int page = 0; !all && mayCopy.test(page); page++) {
            List<Row> others = otherRows(accounts);
            target.write(others);
            revisions += others.stream().mapToLong(HistoryCopy::revisionsOf).sum();
            // Any refusal is either on the list of new ones, or so old that one search of the keys finds it.
            List<String> refusals = source.rows().takeNewRefusals(ids, pageRows);
            target.copyRefusals(source, refusals);
            all = others.size() < pageRows && refusals.size() < pageRows;
        }
        Position keys = group.keys();
        if (keys != null) {
            Scan scan = Scan.of(source, Tables.TRANSFER, keys, group.ids().last(), KEYS_PER_ROW * pageRows, pageRows);
            target.copyRefusals(source, scan.transfers());
            keys = scan.more() ? scan.end() : null;
        }
        return new Result(entries + revisions, entries, due, keys, all && entries == due && keys == null);
    }

    /** Takes a page off these, and returns its size. */
    private int copyEntries(List<Stretch> lacking) {
        List<Row> entries = entries(lacking);
        List<Row> rows = new ArrayList<>(entries);
        rows.addAll(source.transferRows(
                entries.stream().map(Scan::transferOf).filter(Objects::nonNull).toList()));
        target.write(rows);
        return entries.size();
    }

    private List<Row> otherRows(List<Account> accounts) {
        List<Row> others = new ArrayList<>();
        for (Table<?> table : Tables.that(Table.Travel.BY_SEQUENCE)) {
            if (table != Tables.ENTRY && others.size() < pageRows) {
                others.addAll(lackingRows(table, accounts, pageRows - others.size()));
            }
        }
        return others;
    }

    /** A hold that has ended was written twice, and a detail has the revision of its hold or reversal. */
    private static int revisionsOf(Row row) {
        return NO_REVISIONS.contains(row.table())
                ? 0
                : row.table() == Tables.HOLD && row.number("seq") != row.number("placed_seq") ? 2 : 1;
    }

    /** Entries never change and have no gaps, so the target's last one shows what it lacks. */
    private List<Stretch> lackingEntries(List<Account> accounts) {
        Map<Long, Long> copied = target.rows().highest(Tables.ENTRY, accounts);
        return accounts.stream()
                .map(account -> new Stretch(account.id(), copied.getOrDefault(account.id(), 0L), account.lastEntry()))
                .collect(Collectors.toCollection(ArrayList::new));
    }

    private List<Row> entries(List<Stretch> lacking) {
        List<Stretch> page = new ArrayList<>();
        long due = 0;
        for (int i = 0; i < lacking.size(); i++) {
            Stretch stretch = lacking.get(i);
            long count = Math.min(stretch.last() - stretch.after(), pageRows - due);
            if (count < 0) {
                throw damaged(stretch.account());
            }
            if (count > 0) {
                page.add(new Stretch(stretch.account(), stretch.after(), stretch.after() + count));
                lacking.set(i, new Stretch(stretch.account(), stretch.after() + count, stretch.last()));
                due += count;
            }
        }
        List<Row> entries = source.rows().within(Tables.ENTRY, page);
        if (entries.size() != due) {
            throw damaged(page.get(0).account());
        }
        return entries;
    }

    private static MoveWaitsException damaged(long account) {
        return new MoveWaitsException("The entries of account " + account
                + ", or of one soon after it, are not whole. GET /ops/audit says more.");
    }

    /** Each account's oldest first. More may follow only if the limit is reached. */
    private List<Row> lackingRows(Table<?> table, List<Account> accounts, int limit) {
        Map<Long, Long> here = new TreeMap<>(source.rows().highest(table, accounts));
        Map<Long, Long> there = here.isEmpty() ? Map.of() : target.rows().highest(table, accounts);
        // The numbers may have gaps. Stretches that must fit are read together, and the others one by one.
        List<Stretch> narrow = new ArrayList<>();
        List<Stretch> wide = new ArrayList<>();
        long room = limit;
        for (Map.Entry<Long, Long> own : here.entrySet()) {
            Stretch lacking = new Stretch(own.getKey(), there.getOrDefault(own.getKey(), -1L), own.getValue());
            long width = lacking.last() - lacking.after();
            if (width > room) {
                wide.add(lacking);
            } else if (width > 0) {
                narrow.add(lacking);
                room -= width;
            }
        }
        List<Row> rows = new ArrayList<>(source.rows().within(table, narrow));
        for (int i = 0; i < wide.size() && rows.size() < limit; i++) {
            rows.addAll(source.rows()
                    .following(table, wide.get(i).account(), wide.get(i).after(), limit - rows.size()));
        }
        return rows;
    }
}
