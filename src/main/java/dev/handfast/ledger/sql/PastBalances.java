package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.TimeMark;
import dev.handfast.ledger.port.BookStore;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * Finds how many accounts stood at one time. Entries that are in order of time are searched by halving, for all the accounts
 * in each query. Those before an account's last {@link TimeMark} may not be, and are added up where they could matter.
 */
record PastBalances(Sql sql, long micros) {
    /** The last entry that bears the time or an earlier one is from {@code least} to {@code most}. */
    private record Bounds(long least, long most) {}

    private static final String PROBE =
            "SELECT balance FROM ledger.entry WHERE account = v.who AND seq = v.n AND created_at <= ?";
    private static final String SUM =
            "SELECT sum(amount) + (SELECT opening_balance FROM ledger.account WHERE id = v.who) FROM ledger.entry WHERE account = v.who AND seq <= v.n AND created_at <= ?";
    private static final String CHANGE =
            "SELECT status || ' ' || overdraft_limit FROM ledger.account_change WHERE account = v.who AND created_at <= ? ORDER BY account DESC, seq DESC LIMIT 1";

    List<BookStore.AsOf> of(List<Account> accounts) {
        Map<Long, String> balances = balances(
                accounts.stream().filter(account -> account.lastEntry() > 0).toList());
        Map<Long, String> changes = each(
                CHANGE,
                accounts.stream()
                        .filter(account -> account.state().revision() > 0)
                        .collect(Collectors.toMap(Account::id, account -> 0L)));
        return accounts.stream()
                .map(account -> {
                    String balance = balances.get(account.id());
                    String[] change = changes.getOrDefault(
                                    account.id(), "OPEN " + account.state().openingLimit())
                            .split(" ", -1);
                    return new BookStore.AsOf(
                            balance == null ? account.openingBalance() : Long.parseLong(balance),
                            AccountState.Status.valueOf(change[0]),
                            Long.parseLong(change[1]));
                })
                .toList();
    }

    private Map<Long, String> balances(List<Account> accounts) {
        Map<Long, TimeMark> marks = new HashMap<>();
        sql.rows(
                        "SELECT account, seq, reached FROM ledger.time_mark WHERE account = ANY (?) AND in_order = 1",
                        row -> new TimeMark(row.getLong(1), row.getLong(2), row.getLong(3), true),
                        (Object) accounts.stream().map(Account::id).toArray(Long[]::new))
                .forEach(mark -> marks.put(mark.account(), mark));
        Map<Long, Bounds> bounds = new HashMap<>();
        Map<Long, Long> probes = new HashMap<>();
        Set<Long> toAdd = new HashSet<>();
        for (Account account : accounts) {
            TimeMark mark = marks.getOrDefault(
                    account.id(), new TimeMark(account.id(), account.lastEntry(), Long.MAX_VALUE, false));
            boolean counted = mark.sequence() == 0 || mark.reachedMicros() <= micros;
            // The entry at a mark that counts is probed too, for its balance.
            bounds.put(
                    account.id(),
                    new Bounds(counted ? Math.max(0, mark.sequence() - 1) : mark.sequence(), account.lastEntry()));
            if (!counted) {
                toAdd.add(account.id());
            }
            if (mark.last()) {
                probes.put(account.id(), account.lastEntry());
            }
        }
        Map<Long, String> balances = search(bounds, probes);
        balances.putAll(each(
                SUM,
                toAdd.stream()
                        .collect(Collectors.toMap(
                                id -> id,
                                id -> Objects.requireNonNull(bounds.get(id)).least()))));
        return balances;
    }

    /** Narrows the bounds from these first probes, and returns the balances that it has found. */
    private Map<Long, String> search(Map<Long, Bounds> bounds, Map<Long, Long> probes) {
        Map<Long, String> balances = new HashMap<>();
        while (!probes.isEmpty()) {
            Map<Long, String> found = each(PROBE, probes);
            balances.putAll(found);
            Map.copyOf(probes).forEach((id, probed) -> {
                Bounds was = Objects.requireNonNull(bounds.get(id));
                Bounds now =
                        found.containsKey(id) ? new Bounds(probed, was.most()) : new Bounds(was.least(), probed - 1);
                bounds.put(id, now);
                probes.compute(
                        id, (same, last) -> now.least() < now.most() ? (now.least() + now.most() + 1) / 2 : null);
            });
        }
        return balances;
    }

    /** Runs the subquery for each account {@code v.who} with its number {@code v.n}, and returns what is not null. */
    private Map<Long, String> each(String subquery, Map<Long, Long> numbers) {
        String query = "SELECT v.who, COALESCE(CAST((" + subquery
                + ") AS varchar), '') FROM UNNEST(CAST(? AS bigint ARRAY), CAST(? AS bigint ARRAY)) v(who, n)";
        Map<Long, String> found = numbers.isEmpty()
                ? new HashMap<>()
                : Sql.toMap(sql.rows(
                        query,
                        row -> Map.entry(row.getLong(1), row.getString(2)),
                        Micros.toInstant(micros),
                        numbers.keySet().toArray(Long[]::new),
                        numbers.values().toArray(Long[]::new)));
        found.values().removeIf(String::isEmpty);
        return found;
    }
}
