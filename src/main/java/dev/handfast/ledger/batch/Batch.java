package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.model.DecidedTransfersNote;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.LedgerRules;
import dev.handfast.ledger.model.Leg;
import dev.handfast.ledger.model.Refusal;
import dev.handfast.ledger.model.ShardRanges;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.TransferAnswer;
import dev.handfast.ledger.model.TransferId;
import dev.handfast.ledger.model.TransferRequest;
import dev.handfast.ledger.store.ShardStore;
import dev.handfast.ledger.store.Shards;
import java.sql.SQLException;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.LongStream;

/** One attempt to apply some transfers in one transaction: lock and read, apply the rules, write. */
final class Batch implements Shards.Work {

    private final Shards shards;
    private final KeyReplays replays;
    private final List<String> names;
    private final List<PendingTransfer> members;
    private final boolean waitForLocks;

    private final List<PendingTransfer> bound = new ArrayList<>();
    private final List<PendingTransfer> skipped = new ArrayList<>();
    private final List<Transfer> stored = new ArrayList<>();
    /** Other threads read this, to learn that a key's attempt has not ended. */
    private final Map<IdempotencyKey, Transfer> keys = new ConcurrentHashMap<>();

    private boolean locked;

    /** The members all have the same shards. */
    Batch(Shards shards, KeyReplays replays, List<PendingTransfer> members, boolean waitForLocks) {
        this.shards = shards;
        this.replays = replays;
        this.names = members.get(0).shards();
        this.members = members;
        this.waitForLocks = waitForLocks;
    }

    @Override
    public boolean run(Plan plan) throws SQLException {
        ShardStore.Found found = new ShardStore.Found();
        for (String shard : names) {
            lock(shard, found);
        }
        locked = true;

        Instant time = Instant.now().truncatedTo(ChronoUnit.MICROS);
        LedgerRules rules = new LedgerRules(found.locked());
        List<PendingTransfer> repeats = new ArrayList<>();
        for (PendingTransfer pending : members) {
            IdempotencyKey key = pending.request().ownedKey();
            Transfer mate = key == null ? null : keys.get(key);
            if (key != null && found.earlier().containsKey(key)) {
                repeats.add(pending);
            } else if (mate != null) {
                bind(pending, plan, TransferAnswer.replay(pending.request(), mate, true));
            } else if (touches(pending.request(), found.busy())) {
                skipped.add(pending);
            } else {
                decide(pending, plan, rules, time);
            }
        }
        replays.replay(repeats, found.earlier());
        if (stored.isEmpty()) {
            return false;
        }
        write(plan, rules, time);
        return true;
    }

    private void lock(String shard, ShardStore.Found found) throws SQLException {
        ShardRanges ranges = shards.ranges();
        LongStream.Builder ids = LongStream.builder();
        List<IdempotencyKey> owned = new ArrayList<>();
        for (PendingTransfer pending : members) {
            // Locking on for a transfer that is already held up could block the very batch that holds it up.
            if (!touches(pending.request(), found.busy())) {
                for (Leg leg : pending.request().legs()) {
                    if (shard.equals(ranges.shardOf(leg.from()))) {
                        ids.add(leg.from());
                    }
                    if (shard.equals(ranges.shardOf(leg.to()))) {
                        ids.add(leg.to());
                    }
                }
            }
            IdempotencyKey key = pending.request().ownedKey();
            if (key != null && shard.equals(ranges.shardOf(key.payer()))) {
                owned.add(key);
            }
        }
        long[] inLockOrder = ids.build().sorted().distinct().toArray();
        shards.query(shard, (store, connection) -> {
            store.lock(connection, inLockOrder, owned, waitForLocks, found);
            return found;
        });
    }

    private static boolean touches(TransferRequest request, Set<Long> accounts) {
        return !accounts.isEmpty()
                && request.legs().stream()
                        .anyMatch(leg -> accounts.contains(leg.from()) || accounts.contains(leg.to()));
    }

    private void decide(PendingTransfer pending, Plan plan, LedgerRules rules, Instant time) {
        TransferRequest request = pending.request();
        IdempotencyKey key = request.ownedKey();
        Refusal refusal = rules.check(request.legs());
        if (refusal != null && key == null) {
            bind(pending, plan, new TransferAnswer.Refused(null, refusal, false));
            return;
        }
        String id = new TransferId(plan.id(), stored.size(), request.payer()).toString();
        Transfer transfer = new Transfer(id, request, time, refusal);
        TransferAnswer answer = refusal == null
                ? new TransferAnswer.Applied(transfer, true, false)
                : new TransferAnswer.Refused(id, refusal, false);
        if (bind(pending, plan, answer)) {
            stored.add(transfer);
            if (key != null) {
                keys.put(key, transfer);
            }
            if (refusal == null) {
                rules.post(transfer);
            }
        }
    }

    private boolean bind(PendingTransfer pending, Plan plan, TransferAnswer ifCommitted) {
        return pending.bind(plan, ifCommitted) && bound.add(pending);
    }

    private void write(Plan plan, LedgerRules rules, Instant time) throws SQLException {
        Map<String, ShardStore.Changes> changes = new HashMap<>();
        rules.changedAccounts()
                .forEach(account -> on(changes, account.id()).accounts().add(account));
        rules.entries().forEach(entry -> on(changes, entry.account()).entries().add(entry));
        stored.forEach(
                transfer -> on(changes, transfer.request().payer()).transfers().add(transfer));
        if (changes.size() > 1) {
            plan.note(DecidedTransfersNote.format(stored, time));
        }
        for (String shard : names) {
            ShardStore.Changes own = changes.get(shard);
            if (own == null) {
                plan.onlyRead(shard);
            } else {
                shards.query(shard, (store, connection) -> {
                    store.write(connection, own, time);
                    return own;
                });
            }
        }
    }

    private ShardStore.Changes on(Map<String, ShardStore.Changes> changes, long account) {
        return changes.computeIfAbsent(shards.home(account), shard -> new ShardStore.Changes());
    }

    /** The members whose answers depend on how the transaction ends. */
    List<PendingTransfer> bound() {
        return bound;
    }

    /** The members that were left out because another transaction holds one of their accounts. */
    List<PendingTransfer> skipped() {
        return skipped;
    }

    boolean gotItsLocks() {
        return locked;
    }

    boolean storesNothing() {
        return stored.isEmpty();
    }

    /** A live view of the keys that this batch stores. */
    Map<IdempotencyKey, Transfer> keys() {
        return keys;
    }
}
