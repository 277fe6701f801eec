package dev.handfast.ledger;

import dev.handfast.Plan;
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
    private final Replays replays;
    private final List<String> names;
    private final List<Pending> members;
    private final boolean waitForLocks;

    private final List<Pending> bound = new ArrayList<>();
    private final List<Pending> skipped = new ArrayList<>();
    private final List<Transfer> stored = new ArrayList<>();
    /** Other threads read this, to learn that a key's attempt has not ended. */
    private final Map<Key, Transfer> keys = new ConcurrentHashMap<>();

    private boolean locked;

    /** The members all have the same shards. */
    Batch(Shards shards, Replays replays, List<Pending> members, boolean waitForLocks) {
        this.shards = shards;
        this.replays = replays;
        this.names = members.get(0).shards();
        this.members = members;
        this.waitForLocks = waitForLocks;
    }

    @Override
    public boolean run(Plan plan) throws SQLException {
        Store.Found found = new Store.Found();
        for (String shard : names) {
            lock(shard, found);
        }
        locked = true;

        Instant time = Instant.now().truncatedTo(ChronoUnit.MICROS);
        Book book = new Book(found.locked());
        List<Pending> repeats = new ArrayList<>();
        for (Pending pending : members) {
            Key key = pending.request().ownedKey();
            Transfer mate = key == null ? null : keys.get(key);
            if (key != null && found.earlier().containsKey(key)) {
                repeats.add(pending);
            } else if (mate != null) {
                bind(pending, plan, Answer.replay(pending.request(), mate, true));
            } else if (touches(pending.request(), found.busy())) {
                skipped.add(pending);
            } else {
                decide(pending, plan, book, time);
            }
        }
        replays.replay(repeats, found.earlier());
        if (stored.isEmpty()) {
            return false;
        }
        write(plan, book, time);
        return true;
    }

    private void lock(String shard, Store.Found found) throws SQLException {
        Ranges ranges = shards.ranges();
        LongStream.Builder ids = LongStream.builder();
        List<Key> owned = new ArrayList<>();
        for (Pending pending : members) {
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
            Key key = pending.request().ownedKey();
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

    private void decide(Pending pending, Plan plan, Book book, Instant time) {
        TransferRequest request = pending.request();
        Key key = request.ownedKey();
        Refusal refusal = book.check(request.legs());
        if (refusal != null && key == null) {
            bind(pending, plan, new Answer.Refused(null, refusal, false));
            return;
        }
        String id = new TransferId(plan.id(), stored.size(), request.payer()).toString();
        Transfer transfer = new Transfer(id, request, time, refusal);
        Answer answer =
                refusal == null ? new Answer.Applied(transfer, true, false) : new Answer.Refused(id, refusal, false);
        if (bind(pending, plan, answer)) {
            stored.add(transfer);
            if (key != null) {
                keys.put(key, transfer);
            }
            if (refusal == null) {
                book.post(transfer);
            }
        }
    }

    private boolean bind(Pending pending, Plan plan, Answer ifCommitted) {
        return pending.bind(plan, ifCommitted) && bound.add(pending);
    }

    private void write(Plan plan, Book book, Instant time) throws SQLException {
        Map<String, Store.Changes> changes = new HashMap<>();
        book.changedAccounts()
                .forEach(account -> on(changes, account.id()).accounts().add(account));
        book.entries().forEach(entry -> on(changes, entry.account()).entries().add(entry));
        stored.forEach(
                transfer -> on(changes, transfer.request().payer()).transfers().add(transfer));
        if (changes.size() > 1) {
            plan.note(Note.format(stored, time));
        }
        for (String shard : names) {
            Store.Changes own = changes.get(shard);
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

    private Store.Changes on(Map<String, Store.Changes> changes, long account) {
        return changes.computeIfAbsent(shards.home(account), shard -> new Store.Changes());
    }

    /** The members whose answers depend on how the transaction ends. */
    List<Pending> bound() {
        return bound;
    }

    /** The members that were left out because another transaction holds one of their accounts. */
    List<Pending> skipped() {
        return skipped;
    }

    boolean gotItsLocks() {
        return locked;
    }

    boolean storesNothing() {
        return stored.isEmpty();
    }

    /** A live view of the keys that this batch stores. */
    Map<Key, Transfer> keys() {
        return keys;
    }
}
