package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.Changes;
import dev.handfast.ledger.store.sql.HistoryIndex;
import dev.handfast.ledger.store.sql.HistoryRows;
import dev.handfast.ledger.store.sql.Journal;
import dev.handfast.ledger.store.sql.LedgerRows;
import dev.handfast.ledger.store.sql.MoveRows;
import dev.handfast.ledger.store.sql.RangeRows;
import dev.handfast.ledger.store.sql.ShardStore;
import dev.handfast.ledger.store.sql.SqlFailures;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * One transaction on a move's source and target. It copies a page of a group's history, and if the group is due and
 * nothing is left, hands its accounts over.
 *
 * <p>Even a mere copy commits on both shards. A commit on the target alone could fall before a checkpoint there, and hold
 * rows that the source wrote after it.
 */
final class CopyTurn {

    /** The most entries in one turn, and the most rows of the journals, and the most refusals from each of the two places that list them. */
    static final int MAX_ROWS = 2_000;

    /** Most keys are of transfers that moved money, which the search for refusals passes over. */
    private static final int KEYS_PER_ROW = 3;

    private final Shards shards;
    private final Move move;
    private final AccountGroup group;
    private final int maxRows;
    private final Map<String, ShardRanges> newMaps = new HashMap<>();
    private @Nullable AccountGroup next;
    private boolean leftSome;
    private boolean disowned;

    CopyTurn(Shards shards, Move move, AccountGroup group, int maxRows) {
        this.shards = shards;
        this.move = move;
        this.group = group;
        this.maxRows = maxRows;
    }

    /** In the order in which they are locked. */
    List<String> names() {
        return Stream.of(group.source(), move.target()).sorted().toList();
    }

    /** The caller holds the move's rows. Returns what was moved, or null if the source no longer has the group. */
    MoveProgress.@Nullable Amount run() throws SQLException {
        requireNoLeftovers();
        boolean announced = onSource((store, connection) -> MoveRows.isAnnounced(connection, move.id(), group.ids()));
        boolean closing = announced && group.isDue();
        for (String shard : closing ? names() : List.<String>of()) {
            shards.query(shard, (store, connection) -> store.lockMap(connection, ShardStore.MapLock.EXCLUSIVE));
        }
        ShardRanges map = onSource((store, connection) -> shards.readMap(group.source(), connection));
        disowned = !map.outside(group.source(), group.ids()).isEmpty();
        if (disowned) {
            return null;
        }
        List<Account> accounts = onSource((store, connection) -> {
            if (!announced) {
                MoveRows.announce(connection, move.id(), group.ids());
            }
            return LedgerRows.accounts(connection, group.ids(), AccountGroup.MAX_ACCOUNTS + 1);
        });
        List<Account> taken = accounts.subList(0, Math.min(accounts.size(), AccountGroup.MAX_ACCOUNTS));
        taken = closing ? lock(taken) : taken;
        IdSpan ids = AccountGroup.before(group.ids(), accounts, taken.size());

        int entries = copyEntries(taken);
        copyJournals(taken);
        HistoryIndex.Position keys = copyRefusals(ids);
        if (leftSome || !closing) {
            next = group.afterCopying(keys, !leftSome);
            return new MoveProgress.Amount(0, entries);
        }
        handOver(ids, taken, map);
        next = group.afterHandingOver(ids);
        return new MoveProgress.Amount(taken.size(), entries + (long) taken.size());
    }

    /** What an earlier move has left there would pass for rows copied ahead, and then be removed. */
    private void requireNoLeftovers() throws SQLException {
        for (Move other : onTarget((store, connection) -> shards.readMoves(move.target(), connection))) {
            if (!other.id().equals(move.id()) && other.ids().overlaps(move.ids())) {
                throw new MoveWaitsException("Shard \"%s\" has yet to remove the rows that move %s left."
                        .formatted(move.target(), other.id()));
            }
        }
    }

    /**
     * Locks and returns the accounts up to the first that is busy. It waits only for the very first, and so with no other in
     * hand: a hot account gets its turn, and one in doubt holds up no neighbour's transfers.
     */
    private List<Account> lock(List<Account> accounts) throws SQLException {
        if (accounts.isEmpty()) {
            return accounts;
        }
        long[] ids = accounts.stream().mapToLong(Account::id).toArray();
        try {
            onSource((store, connection) -> store.lock(connection, new long[] {ids[0]}, List.of(), true));
        } catch (SQLException failure) {
            if (!SqlFailures.isLockTimeout(failure)) {
                throw failure;
            }
            throw new MoveWaitsException(
                    "A transaction that has not ended holds account " + ids[0] + ". GET /ops/in-doubt may show it.");
        }
        Map<Long, Account> locked = onSource((store, connection) -> store.lock(connection, ids, List.of(), false))
                .locked();
        return Arrays.stream(ids)
                .takeWhile(locked::containsKey)
                .mapToObj(id -> Objects.requireNonNull(locked.get(id)))
                .toList();
    }

    /** Entries never change and have no gaps, so the target's last one shows what it lacks. Each transfer goes with its first debit. */
    private int copyEntries(List<Account> accounts) throws SQLException {
        Map<Long, Long> copied = onTarget((store, connection) -> HistoryRows.lastEntries(connection, accounts));
        List<HistoryRows.Stretch> stretches = new ArrayList<>();
        long due = 0;
        for (Account account : accounts) {
            long after = copied.getOrDefault(account.id(), 0L);
            if (after > account.lastEntry()) {
                throw damaged(account.id());
            }
            long count = Math.min(account.lastEntry() - after, maxRows - due);
            leftSome |= after + count < account.lastEntry();
            if (count > 0) {
                stretches.add(new HistoryRows.Stretch(account.id(), after, after + count));
                due += count;
            }
        }
        List<Entry> entries = onSource((store, connection) -> HistoryRows.entries(connection, stretches));
        if (entries.size() != due) {
            throw damaged(stretches.get(0).account());
        }
        List<String> paid = entries.stream()
                .filter(entry -> entry.leg() == 0 && entry.amount() < 0)
                .map(Entry::transferId)
                .toList();
        List<Transfer> transfers = onSource((store, connection) -> HistoryRows.transfers(connection, paid));
        write(Changes.copying(List.of(), entries, transfers));
        return entries.size();
    }

    private void copyJournals(List<Account> accounts) throws SQLException {
        Changes rows = new Changes();
        int left = maxRows;
        for (Journal journal : Journal.values()) {
            int limit = left;
            Map<Long, Long> here =
                    limit == 0 ? Map.of() : onSource((store, connection) -> journal.highest(connection, accounts));
            if (!here.isEmpty()) {
                Map<Long, Long> there = onTarget((store, connection) -> journal.highest(connection, accounts));
                left -= onSource((store, connection) -> journal.readMissing(connection, here, there, limit, rows));
            }
        }
        leftSome |= left == 0;
        write(rows);
    }

    private void write(Changes rows) throws SQLException {
        if (!rows.isEmpty()) {
            onTarget((store, connection) -> {
                store.write(connection, rows);
                return true;
            });
        }
    }

    private static MoveWaitsException damaged(long account) {
        return new MoveWaitsException("The entries of account " + account
                + ", or of one soon after it, are not whole. GET /ops/audit says more.");
    }

    /**
     * Any refusal is either on the list of new ones, or so old that one search of the keys finds it. Returns how far that has
     * got.
     */
    private HistoryIndex.@Nullable Position copyRefusals(IdSpan payers) throws SQLException {
        Set<String> ids = new HashSet<>(
                onSource((store, connection) -> HistoryRows.takeNewRefusals(connection, payers, maxRows)));
        leftSome |= ids.size() == maxRows;
        HistoryIndex.Position searched = group.keys();
        HistoryIndex.Position reached = null;
        if (searched != null) {
            HistoryIndex.Page page = onSource((store, connection) ->
                    HistoryIndex.KEYS.page(connection, searched, group.ids().last(), KEYS_PER_ROW * maxRows, maxRows));
            ids.addAll(page.transfers());
            leftSome |= page.more();
            reached = page.more() ? page.end() : null;
        }
        if (!ids.isEmpty()) {
            List<Transfer> refusals = onSource((store, connection) -> HistoryRows.transfers(connection, ids));
            onTarget((store, connection) -> {
                RangeRows.addRefusals(store, connection, refusals);
                return true;
            });
        }
        return reached;
    }

    private void handOver(IdSpan ids, List<Account> accounts, ShardRanges sourceMap) throws SQLException {
        ShardRanges handed = sourceMap.handing(ids, move.target());
        onSource((store, connection) -> {
            if (HistoryRows.deleteAccounts(connection, ids) != accounts.size()) {
                throw new SQLException("The accounts among " + ids + " changed while the map was locked");
            }
            RangeRows.write(connection, group.source(), handed);
            return newMaps.put(group.source(), handed) == null;
        });
        onTarget((store, connection) -> {
            // A shard that owned nothing has not heard of the ids that were added meanwhile, and must not deny them.
            ShardRanges informed = RangeRows.read(connection).informedBy(sourceMap, move.target());
            ShardRanges gained = ShardRanges.merge(Map.of("", informed, move.target(), handed.within(ids)));
            store.write(connection, Changes.copying(accounts, List.of(), List.of()));
            RangeRows.write(connection, move.target(), gained);
            return newMaps.put(move.target(), gained) == null;
        });
    }

    /** Once it has committed: sends this instance's requests the new way, and returns what is left of the group. */
    @Nullable
    AccountGroup committed() {
        newMaps.forEach(shards.directory()::learn);
        return next;
    }

    boolean wasDisowned() {
        return disowned;
    }

    boolean handedOver() {
        return !newMaps.isEmpty();
    }

    private <T> T onSource(Shards.Query<T> query) throws SQLException {
        return shards.query(group.source(), query);
    }

    private <T> T onTarget(Shards.Query<T> query) throws SQLException {
        return shards.query(move.target(), query);
    }
}
