package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.accounts.TimeMark;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.SearchTerm;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.tables.Decoders;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;

record SimBookStore(SimShard.Session session) implements BookStore {

    private <T> Stream<T> of(Table<?> table, long account, Function<Row, T> decoder) {
        return session.rows(table, account, account)
                .sorted(Comparator.comparingLong(row -> row.number("seq")))
                .map(decoder);
    }

    private Decoded decoded() {
        return new Decoded(session::get);
    }

    @Override
    public String shard() {
        return session.shard.name;
    }

    @Override
    public long nowMicros() {
        return session.shard.clock.getAsLong();
    }

    @Override
    public long floorMicros() {
        return session.all(SimShard.Own.FLOOR).mapToLong(Long.class::cast).max().orElse(0);
    }

    @Override
    public Optional<Account> account(long id) {
        return Optional.ofNullable((Row) session.get(Tables.ACCOUNT, id)).map(decoded()::account);
    }

    @Override
    public Optional<Account> accountIfStaying(long id) {
        SimMoveStore moves = new SimMoveStore(session);
        return account(id)
                .filter(account -> moves.openOrAmong(Set.of()).stream()
                        .noneMatch(move -> moves.isAnnounced(move.id(), new IdSpan(id, id))));
    }

    @Override
    public List<Account> accounts(IdSpan ids, int limit) {
        return listed(ids, limit).stream()
                .map(account -> account.with(Opening.UNKNOWN))
                .toList();
    }

    @Override
    public Map<Long, Opening> openings(Map<Long, Integer> ids) {
        return session.rows(Tables.OPENING)
                .filter(row -> ids.containsKey(row.owner()))
                .collect(Collectors.toMap(
                        Row::owner,
                        row -> new Opening(
                                Decoders.opening(row).micros(),
                                upTo(ids.get(row.owner()), Decoders.opening(row).metadata()))));
    }

    static Metadata upTo(int length, Metadata stored) {
        return stored.text().length() > length ? Metadata.UNREAD : stored;
    }

    @Override
    public List<AsOf> asOf(List<Account> accounts, long micros) {
        return accounts.stream()
                .map(account -> {
                    long balance = account.openingBalance()
                            + entries(account.id(), 0, account.lastEntry()).stream()
                                    .filter(entry -> Micros.of(entry.time()) <= micros)
                                    .mapToLong(Entry::amount)
                                    .sum();
                    return lastChange(account.id(), micros)
                            .map(change -> new AsOf(balance, change.status(), change.overdraftLimit()))
                            .orElse(new AsOf(
                                    balance,
                                    AccountState.Status.OPEN,
                                    account.state().openingLimit()));
                })
                .toList();
    }

    @Override
    public Optional<Transfer> withKey(boolean hold, long payer, String key) {
        return session.rows(hold ? Tables.HOLD : Tables.TRANSFER, payer, payer)
                .filter(row -> key.equals(row.get("idempotency_key")))
                .map(row -> hold ? decoded().hold(row).placement() : decoded().transfer(row))
                .findAny();
    }

    @Override
    public List<SearchTerm> terms(long digest, long afterMicros, String afterSubject, int limit) {
        SearchTerm after = new SearchTerm(0, 0, digest, afterSubject, afterMicros);
        return session.rows(Tables.TERM)
                .map(Decoders::term)
                .filter(term -> term.digest() == digest && SearchTerm.ORDER.compare(term, after) > 0)
                .sorted(SearchTerm.ORDER)
                .limit(limit)
                .toList();
    }

    @Override
    public List<Account> listed(IdSpan ids, int limit) {
        return session.rows(Tables.ACCOUNT, ids.first(), ids.last())
                .map(Row::owner)
                .sorted()
                .limit(limit)
                .map(id -> account(id).orElseThrow())
                .toList();
    }

    @Override
    public List<Entry> entries(long account, long after, long last) {
        return of(Tables.ENTRY, account, Decoders::entry)
                .filter(entry -> entry.sequence() > after && entry.sequence() <= last)
                .toList();
    }

    @Override
    public List<Entry> entriesOf(String transaction, long account, long after, long last) {
        return entries(account, after, last).stream()
                .filter(entry -> entry.transferId().startsWith(transaction + "-"))
                .toList();
    }

    @Override
    public List<Hold> expiredAfter(Account account, long micros, int limit) {
        return of(Tables.HOLD, account.id(), decoded()::hold)
                .filter(hold -> hold.status() == Hold.Status.HELD
                        && hold.deadline() > micros
                        && hold.deadline() <= account.state().expiredUntil())
                .sorted(Comparator.comparingLong(Hold::deadline).reversed())
                .limit(limit)
                .toList();
    }

    /** No history here is long enough to need marks. */
    @Override
    public Timeline timeline(Account account) {
        List<Entry> entries = entries(account.id(), 0, account.lastEntry());
        return new Timeline() {
            @Override
            public List<TimeMark> missingMarks() {
                return List.of();
            }

            @Override
            public long countBefore(long micros) {
                return entries.stream()
                        .takeWhile(entry -> Micros.of(entry.time()) < micros)
                        .count();
            }
        };
    }

    @Override
    public List<AccountChange> changes(long account, long after, int limit) {
        return of(Tables.CHANGE, account, Decoders::change)
                .filter(change -> change.sequence() > after)
                .limit(limit)
                .toList();
    }

    @Override
    public Optional<AccountChange> lastChange(long account, long untilMicros) {
        return of(Tables.CHANGE, account, Decoders::change)
                .filter(change -> Micros.of(change.time()) <= untilMicros)
                .reduce((earlier, later) -> later);
    }

    @Override
    public Optional<Transfer> transfer(String id) {
        return Optional.ofNullable((Row) session.get(Tables.TRANSFER, id)).map(decoded()::transfer);
    }

    @Override
    public List<Reversal> reversals(String original, long after, int limit) {
        return session.rows(Tables.REVERSAL)
                .map(decoded()::reversal)
                .filter(one -> one.original().equals(original) && one.total() > after)
                .sorted(Comparator.comparingLong(Reversal::total))
                .limit(limit)
                .toList();
    }

    @Override
    public Map<String, Reversed> reversed(Collection<String> originals) {
        return session.rows(Tables.REVERSAL)
                .filter(row -> originals.contains(row.text("original_id")))
                .map(decoded()::reversal)
                .collect(Collectors.toMap(
                        Reversal::original,
                        Reversal::reversed,
                        (one, other) -> one.total() > other.total() ? one : other));
    }

    @Override
    public List<Hold> holds(Collection<String> ids) {
        return ids.stream()
                .map(id -> (Row) session.get(Tables.HOLD, id))
                .filter(Objects::nonNull)
                .map(decoded()::hold)
                .toList();
    }

    @Override
    public List<Hold> openHolds(Account account, Hold after, int limit) {
        Comparator<Hold> order = Comparator.comparingLong(Hold::deadline).thenComparingLong(Hold::number);
        return of(Tables.HOLD, account.id(), decoded()::hold)
                .filter(hold -> hold.given(account.state()).status() == Hold.Status.HELD
                        && (after == null || order.compare(hold, after) > 0))
                .sorted(order)
                .limit(limit)
                .toList();
    }

    @Override
    public Map<Long, AccountState.Expiry> expiries(List<Account> accounts, long nowMicros) {
        Map<Long, AccountState.Expiry> expiries = new HashMap<>();
        for (Account account : accounts) {
            List<Hold> due = openHolds(account, null, Integer.MAX_VALUE).stream()
                    .filter(hold -> hold.deadline() <= nowMicros)
                    .toList();
            long next = session.rows(Tables.HOLD, account.id(), account.id())
                    .mapToLong(row -> row.number("open_until"))
                    .filter(until -> until > nowMicros)
                    .min()
                    .orElse(AccountState.NEVER);
            expiries.put(
                    account.id(),
                    new AccountState.Expiry(
                            due.stream().mapToLong(Hold::rest).sum(),
                            due.stream().mapToLong(Hold::deadline).max().orElse(0),
                            next));
        }
        return expiries;
    }
}
