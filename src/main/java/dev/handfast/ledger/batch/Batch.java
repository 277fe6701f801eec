package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.model.DecidedTransfersNote;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.LedgerRules;
import dev.handfast.ledger.model.Micros;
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
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** One attempt to apply some transfers in one transaction: lock and read, apply the rules, write. */
final class Batch implements Shards.Work {

    private final Shards shards;
    private final KeyReplays replays;
    private final ShardRanges ranges;
    private final List<String> names;
    private final List<PendingTransfer> members;
    private final boolean waitForLocks;

    private final List<PendingTransfer> bound = new ArrayList<>();
    private final List<PendingTransfer> skipped = new ArrayList<>();
    private final List<PendingTransfer> misrouted = new ArrayList<>();
    private final List<Transfer> stored = new ArrayList<>();
    /** Other threads read this, to learn that a key's attempt has not ended. */
    private final Map<IdempotencyKey, Transfer> keys = new ConcurrentHashMap<>();

    /** The shards that have kept it waiting, and those that it has stopped waiting for. The watchdog fills both. */
    final Set<String> slow = ConcurrentHashMap.newKeySet();

    final Set<String> givenUpOn = ConcurrentHashMap.newKeySet();

    private volatile @Nullable Plan plan;
    private volatile @Nullable String failedOn;
    private boolean locked;

    Batch(Shards shards, KeyReplays replays, List<PendingTransfer> members, boolean waitForLocks) {
        this.shards = shards;
        this.replays = replays;
        this.ranges = shards.ranges();
        Set<String> all = new TreeSet<>();
        members.forEach(pending -> all.addAll(pending.shards()));
        this.names = List.copyOf(all);
        this.members = members;
        this.waitForLocks = waitForLocks;
    }

    @Override
    public boolean run(Plan plan) throws SQLException {
        this.plan = plan;
        List<PendingTransfer> routed = new ArrayList<>(members.size());
        for (PendingTransfer pending : members) {
            (pending.isRoutedBy(ranges) ? routed : misrouted).add(pending);
        }
        BatchLocks locks = new BatchLocks(shards, ranges, names, waitForLocks);
        for (List<String> step : waitForLocks ? names.stream().map(List::of).toList() : List.of(names)) {
            locks.prepare(step, routed);
            visit(plan, step, locks::take);
            locks.gather();
        }
        locked = true;
        LedgerRules rules = new LedgerRules(locks.locked);
        List<PendingTransfer> repeats = new ArrayList<>();
        for (PendingTransfer pending : routed) {
            IdempotencyKey key = pending.request().ownedKey();
            Transfer mate = key == null ? null : keys.get(key);
            if (locks.isMisrouted(pending.request())) {
                misrouted.add(pending);
            } else if (key != null && locks.earlier.containsKey(key)) {
                repeats.add(pending);
            } else if (mate != null) {
                bind(pending, plan, TransferAnswer.replay(pending.request(), mate, true));
            } else if (locks.isHeldUp(pending.request())) {
                skipped.add(pending);
            } else {
                decide(pending, plan, rules, locks.nowMicros(pending.request()));
            }
        }
        replays.replay(repeats, locks.earlier);
        if (stored.isEmpty()) {
            return false;
        }
        write(plan, rules);
        return true;
    }

    private void decide(PendingTransfer pending, Plan plan, LedgerRules rules, long nowMicros) {
        TransferRequest request = pending.request();
        IdempotencyKey key = request.ownedKey();
        Refusal refusal = rules.check(request.legs());
        // No shard could hold the refusal of a payer whose id nobody owns.
        if (refusal != null && (key == null || ranges.ownerOf(request.payer()) == null)) {
            bind(pending, plan, new TransferAnswer.Refused(null, refusal, false));
            return;
        }
        String id = new TransferId(plan.id(), stored.size(), request.payer()).toString();
        Instant time = refusal == null ? rules.timeFor(request.legs(), nowMicros) : Micros.toInstant(nowMicros);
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

    private void write(Plan plan, LedgerRules rules) throws SQLException {
        Map<String, ShardStore.Changes> changes = new HashMap<>();
        rules.changedAccounts()
                .forEach(account -> on(changes, account.id()).accounts().add(account));
        rules.entries().forEach(entry -> on(changes, entry.account()).entries().add(entry));
        stored.forEach(
                transfer -> on(changes, transfer.request().payer()).transfers().add(transfer));
        if (changes.size() > 1) {
            plan.note(DecidedTransfersNote.format(stored));
        }
        names.stream().filter(shard -> !changes.containsKey(shard)).forEach(plan::onlyRead);
        visit(
                plan,
                List.copyOf(changes.keySet()),
                (shard, connection) ->
                        shards.store(shard).write(connection, Objects.requireNonNull(changes.get(shard))));
    }

    private void visit(Plan plan, List<String> some, Plan.Visit visit) throws SQLException {
        plan.onEach(some, (shard, connection) -> {
            try {
                visit.run(shard, connection);
            } catch (SQLException failure) {
                failedOn = shard;
                throw failure;
            }
        });
    }

    private ShardStore.Changes on(Map<String, ShardStore.Changes> changes, long account) {
        return changes.computeIfAbsent(
                Objects.requireNonNull(ranges.shardOf(account)), shard -> new ShardStore.Changes());
    }

    /** Its shards, in the order in which they are locked. */
    List<String> names() {
        return names;
    }

    /** Null until its transaction has begun. */
    @Nullable
    Plan plan() {
        return plan;
    }

    /** A shard on which one of its statements failed, or null. */
    @Nullable
    String failedOn() {
        return failedOn;
    }

    /** The members whose answers depend on how the transaction ends. */
    List<PendingTransfer> bound() {
        return bound;
    }

    /** The members that were left out because another transaction holds one of their accounts. */
    List<PendingTransfer> skipped() {
        return skipped;
    }

    /** The members that were left out because the map has changed, or is changing. */
    List<PendingTransfer> misrouted() {
        return misrouted;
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
