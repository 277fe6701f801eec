package dev.handfast.ledger.batch;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Leg;
import dev.handfast.ledger.model.ShardRanges;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.TransferRequest;
import dev.handfast.ledger.store.ShardStore;
import dev.handfast.ledger.store.Shards;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.LongStream;

/**
 * The first step of a batch: it locks the accounts and looks up the keys. An account's row proves that its shard owns
 * it. For an id with no row, the shard's map is locked and read too, and stays so until the batch ends.
 */
final class BatchLocks {

    final Map<Long, Account> locked = new HashMap<>();
    final Map<IdempotencyKey, Transfer> earlier = new HashMap<>();

    private final Shards shards;
    private final ShardRanges ranges;
    private final List<String> names;
    private final boolean wait;
    private final Set<Long> busy = new HashSet<>();

    /** The ids on which the shard that was asked did not have the last word, or could not give it just then. */
    private final Set<Long> unconfirmed = new HashSet<>();

    private final Map<String, Long> clocks = new HashMap<>();

    BatchLocks(Shards shards, ShardRanges ranges, List<String> names, boolean wait) {
        this.shards = shards;
        this.ranges = ranges;
        this.names = names;
        this.wait = wait;
    }

    void take(List<PendingTransfer> members) throws SQLException {
        for (String shard : names) {
            LongStream.Builder ids = LongStream.builder();
            List<IdempotencyKey> keys = new ArrayList<>();
            for (PendingTransfer pending : members) {
                collect(shard, pending.request(), ids, keys);
            }
            long[] inLockOrder = ids.build().sorted().distinct().toArray();
            shards.query(shard, (store, connection) -> {
                add(shard, store.lock(connection, inLockOrder, keys, wait));
                if (Arrays.stream(inLockOrder).anyMatch(this::isMissing)) {
                    confirm(
                            shard,
                            Arrays.stream(inLockOrder).filter(this::isMissing).toArray(),
                            keys,
                            store,
                            connection);
                }
                return inLockOrder;
            });
        }
    }

    private void collect(String shard, TransferRequest request, LongStream.Builder ids, List<IdempotencyKey> keys) {
        if (ranges.ownerOf(request.payer()) == null) {
            if (shard.equals(names.get(0))) {
                ids.add(request.payer());
            }
            return;
        }
        // Locking on for a transfer that is already held up could block the very batch that holds it up.
        if (!isHeldUp(request)) {
            for (Leg leg : request.legs()) {
                if (shard.equals(toAskAbout(leg.from()))) {
                    ids.add(leg.from());
                }
                if (shard.equals(toAskAbout(leg.to()))) {
                    ids.add(leg.to());
                }
            }
        }
        IdempotencyKey key = request.ownedKey();
        if (key != null && shard.equals(ranges.shardOf(key.payer()))) {
            keys.add(key);
        }
    }

    private String toAskAbout(long id) {
        return Objects.requireNonNullElse(ranges.shardOf(id), names.get(0));
    }

    private boolean isMissing(long id) {
        return !busy.contains(id) && (!locked.containsKey(id) || ranges.ownerOf(id) == null);
    }

    private void confirm(
            String shard, long[] missing, List<IdempotencyKey> keys, ShardStore store, Connection connection)
            throws SQLException {
        ShardRanges copy = store.lockMap(connection, ShardStore.MapLock.SHARED_IF_FREE)
                ? shards.readMap(shard, connection)
                : ShardRanges.NONE;
        for (long id : missing) {
            if (!copy.isAuthority(shard, id) || !Objects.equals(copy.shardOf(id), ranges.shardOf(id))) {
                unconfirmed.add(id);
            }
        }
        // An id may have come to the shard since the first look, with its rows. This never waits, being out of order.
        add(shard, store.lock(connection, missing, keys, false));
    }

    private void add(String shard, ShardStore.Found found) {
        locked.putAll(found.locked());
        busy.addAll(found.busy());
        earlier.putAll(found.earlier());
        clocks.put(shard, found.nowMicros());
    }

    /** Whether another transaction holds one of its accounts. */
    boolean isHeldUp(TransferRequest request) {
        return touches(request, busy);
    }

    /** Whether it must be routed again before anything is said of it. */
    boolean isMisrouted(TransferRequest request) {
        return touches(request, unconfirmed);
    }

    /** By the clock of the payer's shard. */
    long nowMicros(TransferRequest request) {
        return Objects.requireNonNull(clocks.get(toAskAbout(request.payer())));
    }

    private static boolean touches(TransferRequest request, Set<Long> accounts) {
        return !accounts.isEmpty()
                && request.legs().stream()
                        .anyMatch(leg -> accounts.contains(leg.from()) || accounts.contains(leg.to()));
    }
}
