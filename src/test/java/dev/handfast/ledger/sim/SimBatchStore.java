package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.ledger.port.BatchStore;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

record SimBatchStore(SimShard.Session session) implements BatchStore {

    /** Stands for the unique indexes on idempotency keys. */
    private static final String KEYS = "keys";

    @Override
    public Found lock(long[] accounts, Map<IdempotencyKey, Integer> keys, boolean wait) {
        session.requireKnownVersion();
        session.use(Tables.ACCOUNT);
        long now = session.shard.clock.getAsLong();
        Map<Long, Account> locked = new HashMap<>();
        Set<Long> busy = new HashSet<>();
        SimBookStore books = new SimBookStore(session);
        for (long id : accounts) {
            if (session.get(Tables.ACCOUNT, id) == null) {
                continue;
            }
            if (!wait && !session.isFree(Tables.ACCOUNT, id)) {
                busy.add(id);
                continue;
            }
            session.lock(Tables.ACCOUNT, id, LOCK_WAIT_MILLIS);
            books.account(id).ifPresent(account -> {
                Row last = (Row) session.get(Tables.ENTRY, List.of(id, account.lastEntry()));
                locked.put(
                        id,
                        account.with(Opening.UNKNOWN)
                                .withLastEntryMicros(last == null ? 0 : Micros.of(last.time("created_at"))));
            });
        }
        return new Found(locked, busy, find(keys), now, books.floorMicros());
    }

    @Override
    public void write(Changes changes) {
        for (Account account : changes.updated()) {
            Object[] values = SimShard.values((Row) session.get(Tables.ACCOUNT, account.id()))
                    .toArray();
            values[Tables.ACCOUNT.indexOf("balance")] = account.balance();
            values[Tables.ACCOUNT.indexOf("last_seq")] = account.lastEntry();
            values[Tables.ACCOUNT.indexOf("overdraft_limit")] = account.overdraftLimit();
            session.put(Tables.ACCOUNT, account.id(), new Row(Tables.ACCOUNT, values));
        }
        changes.tables().forEach(table -> changes.rowsOf(table).forEach(this::insert));
        changes.feed().forEach(new SimFeedStore(session)::add);
        if (changes.floorMicros() > new SimBookStore(session).floorMicros()) {
            session.put(SimShard.Own.FLOOR, changes.floorMicros(), changes.floorMicros());
        }
    }

    private void insert(Row row) {
        Table<?> table = row.table();
        Object key = SimShard.keyOf(row);
        session.lock(table, key, LOCK_WAIT_MILLIS);
        boolean taken = table.replacedBy().isEmpty() && session.get(table, key) != null;
        if ((table == Tables.TRANSFER || table == Tables.HOLD) && row.get("idempotency_key") != null) {
            String text = row.text("idempotency_key");
            session.lock(KEYS, List.of(table, row.owner(), text), LOCK_WAIT_MILLIS);
            taken |= withKey(table, row.owner(), text)
                    .anyMatch(other -> !SimShard.keyOf(other).equals(key));
        }
        if (taken) {
            throw session.shard.failure(ShardException.Kind.DUPLICATE_KEY);
        }
        session.put(table, key, row);
    }

    private Stream<Row> withKey(Table<?> table, long payer, String key) {
        return session.rows(table, payer, payer).filter(row -> key.equals(row.get("idempotency_key")));
    }

    @Override
    public Map<IdempotencyKey, Transfer> find(Map<IdempotencyKey, Integer> keys) {
        Map<IdempotencyKey, Transfer> found = new HashMap<>();
        for (IdempotencyKey key : keys.keySet()) {
            SimBookStore books = new SimBookStore(session);
            books.withKey(false, key.payer(), key.text()).ifPresent(transfer -> {
                TransferRequest whole = transfer.request();
                TransferRequest read = new TransferRequest(
                        whole.key(),
                        whole.legs(),
                        whole.reference(),
                        whole.purpose(),
                        SimBookStore.upTo(keys.get(key), whole.metadata()),
                        whole.forced());
                found.put(key, new Transfer(transfer.id(), read, transfer.time(), transfer.refusal()));
            });
            if (key.placesAHold()) {
                books.withKey(true, key.payer(), IdempotencyKey.sent(key.text()))
                        .ifPresent(placement -> found.put(key, placement));
            }
        }
        return found;
    }

    @Override
    public boolean isBeingWritten(String id, long payer, String key) {
        return !session.mayWait(
                        () -> session.isFree(Tables.TRANSFER, id)
                                && (key == null || session.isFree(KEYS, List.of(Tables.TRANSFER, payer, key))),
                        10)
                || session.get(Tables.TRANSFER, id) != null
                || (key != null
                        && withKey(Tables.TRANSFER, payer, key).findAny().isPresent());
    }

    @Override
    public Set<String> unended(Table<?> table) {
        return session.unended(table);
    }

    /** As on H2. */
    @Override
    public List<Long> heldBy(String gid) {
        return List.of();
    }
}
