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

    /** What one shard is asked, and what it has answered. Only that shard's visit touches it meanwhile. */
    private static final class Request {
        final LongStream.Builder ids = LongStream.builder();
        final List<IdempotencyKey> keys = new ArrayList<>();
        final List<ShardStore.Found> found = new ArrayList<>(2);
        final List<Long> unconfirmed = new ArrayList<>(0);
    }

    final Map<Long, Account> locked = new HashMap<>();
    final Map<IdempotencyKey, Transfer> earlier = new HashMap<>();

    private final Shards shards;
    private final ShardRanges ranges;
    private final List<String> names;
    private final boolean wait;
    private final Set<Long> busy = new HashSet<>();

    /** The ids on which the shard that was asked did not have the last word, or could not give it just then. */
    private final Set<Long> unconfirmed = new HashSet<>();

    private final Map<String, Request> requests = new HashMap<>();
    private final Map<String, Long> clocks = new HashMap<>();

    BatchLocks(Shards shards, ShardRanges ranges, List<String> names, boolean wait) {
        this.shards = shards;
        this.ranges = ranges;
        this.names = names;
        this.wait = wait;
    }

    /** Works out what to ask of the shards that are visited next. */
    void prepare(List<String> step, List<PendingTransfer> members) {
        requests.clear();
        step.forEach(shard -> requests.put(shard, new Request()));
        for (PendingTransfer pending : members) {
            TransferRequest transfer = pending.request();
            String home = ranges.shardOf(transfer.payer());
            if (home == null) {
                ask(transfer.payer());
                continue;
            }
            // Locking on for a transfer that is already held up could block the very batch that holds it up.
            if (!isHeldUp(transfer)) {
                for (Leg leg : transfer.legs()) {
                    ask(leg.from());
                    ask(leg.to());
                }
            }
            Request request = requests.get(home);
            if (request != null && transfer.key() != null) {
                request.keys.add(Objects.requireNonNull(transfer.ownedKey()));
            }
        }
    }

    private void ask(long id) {
        Request request = requests.get(toAskAbout(id));
        if (request != null) {
            request.ids.add(id);
        }
    }

    private String toAskAbout(long id) {
        return Objects.requireNonNullElse(ranges.shardOf(id), names.get(0));
    }

    /** One shard's visit, which may run beside the others'. */
    void take(String shard, Connection connection) throws SQLException {
        Request request = Objects.requireNonNull(requests.get(shard));
        ShardStore store = shards.store(shard);
        long[] inLockOrder = request.ids.build().sorted().distinct().toArray();
        ShardStore.Found found = store.lock(connection, inLockOrder, request.keys, wait);
        request.found.add(found);
        long[] missing = Arrays.stream(inLockOrder)
                .filter(id -> ranges.ownerOf(id) == null
                        || (!found.locked().containsKey(id) && !found.busy().contains(id)))
                .toArray();
        if (missing.length == 0) {
            return;
        }
        ShardRanges copy = store.lockMap(connection, ShardStore.MapLock.SHARED_IF_FREE)
                ? shards.readMap(shard, connection)
                : ShardRanges.NONE;
        for (long id : missing) {
            if (!copy.isAuthority(shard, id) || !Objects.equals(copy.shardOf(id), ranges.shardOf(id))) {
                request.unconfirmed.add(id);
            }
        }
        // An id may have come to the shard since the first look, with its rows. This never waits, being out of order.
        request.found.add(store.lock(connection, missing, request.keys, false));
    }

    /** Takes in what the visits have found. */
    void gather() {
        requests.forEach((shard, request) -> {
            unconfirmed.addAll(request.unconfirmed);
            for (ShardStore.Found found : request.found) {
                locked.putAll(found.locked());
                busy.addAll(found.busy());
                earlier.putAll(found.earlier());
                clocks.put(shard, found.nowMicros());
            }
        });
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
