package dev.handfast.ledger.moves;

import dev.handfast.ledger.feed.FeedKeeper;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.LockedMaps;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.port.BatchStore;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * One transaction on a move's source and target, whose rows of the move are locked already. It copies some of a
 * group's history, and may hand the accounts over.
 *
 * <p>Even a mere copy commits on both shards. A commit on the target alone could fall before a checkpoint there, and hold
 * rows that the source wrote after it.
 */
record GroupTransaction(
        Ownership ownership, FeedKeeper feed, Databases.Transaction transaction, Move move, AccountGroup group) {

    /** What has moved, how many entries have been added since the last step, and what is left of the group, if anything. */
    record Result(
            MoveProgress.Amount moved,
            long growth,
            @Nullable AccountGroup rest,
            Optional<LockedMaps> changedMaps) {}

    /** Some accounts, and the floor that their shard had once they were locked. */
    private record Taken(List<Account> accounts, long floorMicros) {}

    /** Null if the source no longer has the group. */
    @Nullable
    Result run(MoveSizes page, boolean handOver, BooleanSupplier hasTime) {
        Shard source = transaction.on(group.source());
        Shard target = transaction.on(move.target());
        requireNoLeftovers(target);
        // Readers must have been warned in an earlier transaction, since the target may show this one's commit first.
        boolean announced = source.moves().isAnnounced(move.id(), group.ids());
        LockedMaps maps =
                handOver && announced ? ownership.lockMaps(transaction, List.of(source.name(), target.name())) : null;
        ShardRanges map = maps == null ? ownership.readMap(source) : maps.copyOn(source.name());
        if (!map.outside(source.name(), group.ids()).isEmpty()) {
            return null;
        }
        if (!announced) {
            source.moves().announce(move.id(), group.ids());
        }
        List<Account> accounts = source.books().accounts(group.ids(), page.accounts() + 1);
        List<Account> first = accounts.subList(0, Math.min(accounts.size(), page.accounts()));
        Taken locked = maps == null ? new Taken(first, 0) : lock(source, first);
        List<Account> taken = locked.accounts();
        IdSpan ids = AccountGroup.before(group.ids(), accounts, taken.size());
        HistoryCopy.Result copied = new HistoryCopy(source, target, page.rows()).copy(taken, ids, group, hasTime);
        // The backlog of only some of the accounts says nothing of how far the group has fallen behind.
        long growth = taken.size() < first.size() ? 0 : group.growthTo(copied.entriesDue());
        if (maps == null || !copied.complete()) {
            return new Result(
                    new MoveProgress.Amount(0, copied.rows()),
                    growth,
                    group.afterCopying(copied, growth),
                    Optional.empty());
        }
        // In reverse, since a user's foreign key to the account would otherwise delete rows that have not been read.
        List<Table<?>> tables = new ArrayList<>(Tables.that(Table.Travel.AT_HAND_OVER));
        Collections.reverse(tables);
        List<Row> rows = tables.stream()
                .flatMap(table -> source.rows().take(table, ids).stream())
                .toList();
        if (rows.stream().filter(row -> row.table() == Tables.ACCOUNT).count() != taken.size()) {
            throw new MoveWaitsException("The accounts among " + ids + " changed while the map was locked.");
        }
        target.batches()
                .write(Changes.of(rows, locked.floorMicros())
                        .behind(taken.isEmpty() ? null : feed.barrierBehind(source)));
        maps.handOver(ids, source.name(), target.name());
        return new Result(
                new MoveProgress.Amount(taken.size(), copied.rows() + taken.size()),
                growth,
                group.afterHandingOver(ids),
                Optional.of(maps));
    }

    /** What an earlier move has left there would pass for rows copied ahead, and then be removed. */
    private void requireNoLeftovers(Shard target) {
        for (Move other : ownership.readMoves(target)) {
            if (!other.id().equals(move.id()) && other.ids().overlaps(move.ids())) {
                throw new MoveWaitsException("Shard \"%s\" has yet to remove the rows that move %s left."
                        .formatted(move.target(), other.id()));
            }
        }
    }

    /**
     * Locks and returns the accounts up to the first that is busy. It waits only for the very first, while it holds no
     * other. So even a hot account is locked in the end, and one in doubt holds up no neighbour's transfers.
     */
    private static Taken lock(Shard source, List<Account> accounts) {

        long[] ids = accounts.stream().mapToLong(Account::id).toArray();
        try {
            if (ids.length > 0) {
                source.batches().lock(new long[] {ids[0]}, Map.of(), true);
            }
        } catch (ShardException failure) {
            throw failure.kind() == ShardException.Kind.LOCK_TIMEOUT
                    ? new MoveWaitsException("A transaction that has not ended holds account " + ids[0]
                            + ". GET /ops/in-doubt may show it.")
                    : failure;
        }
        BatchStore.Found found = source.batches().lock(ids, Map.of(), false);
        Map<Long, Account> locked = found.locked();
        List<Account> free = Arrays.stream(ids)
                .takeWhile(locked::containsKey)
                .mapToObj(id -> Objects.requireNonNull(locked.get(id)))
                .toList();
        return new Taken(free, found.floorMicros());
    }
}
