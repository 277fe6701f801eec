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
import java.util.TreeSet;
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
     * @param keys how far the search for old refusals has got, or null once it has ended
     * @param complete whether the target now has all that the source showed
     */
    record Page(int entries, @Nullable Position keys, boolean complete) {}

    /** Most keys are of transfers that moved money, which the search for refusals passes over. */
    private static final int KEYS_PER_ROW = 3;

    /** @param ids those of the accounts, and any between them, which may have refusals */
    Page copy(List<Account> accounts, IdSpan ids, AccountGroup group) {
        List<Stretch> lacking = lackingEntries(accounts);
        List<Row> entries = entries(lacking);
        target.write(entries);
        target.write(source.transferRows(
                entries.stream().map(Scan::transferOf).filter(Objects::nonNull).toList()));
        List<Row> others = new ArrayList<>();
        for (Table<?> table : Tables.that(Table.Travel.BY_SEQUENCE)) {
            if (table != Tables.ENTRY && others.size() < pageRows) {
                others.addAll(lackingRows(table, accounts, pageRows - others.size()));
            }
        }
        target.write(others);
        // Any refusal is either on the list of new ones, or so old that one search of the keys finds it.
        Set<String> refusals = new TreeSet<>(source.rows().takeNewRefusals(ids, pageRows));
        long due = lacking.stream().mapToLong(one -> one.last() - one.after()).sum();
        boolean complete = refusals.size() < pageRows && others.size() < pageRows && entries.size() == due;
        Position keys = group.keys();
        if (keys != null) {
            Scan scan = Scan.of(source, Tables.TRANSFER, keys, group.ids().last(), KEYS_PER_ROW * pageRows, pageRows);
            refusals.addAll(scan.transfers());
            keys = scan.more() ? scan.end() : null;
        }
        target.copyRefusals(source, refusals);
        return new Page(entries.size(), keys, complete && keys == null);
    }

    /** Entries never change and have no gaps, so the target's last one shows what it lacks. */
    private List<Stretch> lackingEntries(List<Account> accounts) {
        Map<Long, Long> copied = target.rows().highest(Tables.ENTRY, accounts);
        return accounts.stream()
                .map(account -> new Stretch(account.id(), copied.getOrDefault(account.id(), 0L), account.lastEntry()))
                .toList();
    }

    /** The first page of these. */
    private List<Row> entries(List<Stretch> lacking) {
        List<Stretch> page = new ArrayList<>();
        long due = 0;
        for (Stretch stretch : lacking) {
            long count = Math.min(stretch.last() - stretch.after(), pageRows - due);
            if (count < 0) {
                throw damaged(stretch.account());
            }
            if (count > 0) {
                page.add(new Stretch(stretch.account(), stretch.after(), stretch.after() + count));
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
