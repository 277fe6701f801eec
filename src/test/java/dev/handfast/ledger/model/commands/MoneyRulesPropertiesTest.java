package dev.handfast.ledger.model.commands;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Refusal.Reason;
import dev.handfast.ledger.model.transfers.Transfer;
import java.math.BigInteger;
import java.time.Instant;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Combinators;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import net.jqwik.api.Tuple;
import net.jqwik.api.statistics.Statistics;

/** The rules against a model that counts in BigInteger, and so cannot overflow. */
class MoneyRulesPropertiesTest {

    private static final int ACCOUNTS = 5;

    @Property(seed = "1", tries = 500)
    void theBookAgreesWithExactArithmetic(
            @ForAll("accounts") Map<Long, Account> accounts, @ForAll("transfers") List<List<Leg>> transfers) {
        WorkingSet rows = locked(accounts);
        MoneyRules rules = new MoneyRules(rows);
        Map<Long, BigInteger> model = new HashMap<>();
        accounts.forEach((id, account) -> model.put(id, BigInteger.valueOf(account.balance())));

        for (List<Leg> legs : transfers) {
            Reason expected = applyToModel(legs, accounts, model);
            Refusal refusal = rules.check(Requests.request(null, legs, null));
            assertThat(refusal == null ? null : refusal.reason()).isEqualTo(expected);
            if (refusal == null) {
                rules.post(new Transfer("t", Requests.request(null, legs, null), Instant.EPOCH, null));
            }
            Statistics.collect(String.valueOf(expected));
        }

        Map<Long, Account> after = new HashMap<>(accounts);
        changed(rows).forEach(account -> after.put(account.id(), account));
        after.forEach((id, account) ->
                assertThat(BigInteger.valueOf(account.balance())).isEqualTo(model.get(id)));
        Statistics.coverage(seen -> {
            seen.check("null").count(n -> n > 100);
            Stream.of(
                            Reason.UNKNOWN_ACCOUNT,
                            Reason.CURRENCY_MISMATCH,
                            Reason.INSUFFICIENT_FUNDS,
                            Reason.BALANCE_OVERFLOW)
                    .forEach(reason -> seen.check(reason.name()).count(n -> n > 10));
        });
    }

    @Property(seed = "2", tries = 300)
    void entriesExplainEveryBalanceAndAddUpToNothing(
            @ForAll("accounts") Map<Long, Account> accounts, @ForAll("transfers") List<List<Leg>> transfers) {
        WorkingSet rows = locked(accounts);
        MoneyRules rules = new MoneyRules(rows);
        int legCount = 0;
        for (List<Leg> legs : transfers) {
            if (rules.check(Requests.request(null, legs, null)) == null) {
                rules.post(new Transfer("t", Requests.request(null, legs, null), Instant.EPOCH, null));
                legCount += legs.size();
            }
        }

        List<Entry> entries = rows.added().stream().map(Entry.class::cast).toList();
        assertThat(entries).hasSize(2 * legCount);
        assertThat(entries.stream().map(e -> BigInteger.valueOf(e.amount())).reduce(BigInteger.ZERO, BigInteger::add))
                .isZero();
        assertThat(changed(rows)).isSortedAccordingTo(Comparator.comparingLong(Account::id));
        for (Account account : changed(rows)) {
            long balance = account.openingBalance();
            long sequence = 0;
            for (Entry entry : entries) {
                if (entry.account() == account.id()) {
                    balance = Math.addExact(balance, entry.amount());
                    assertThat(entry.balance()).isEqualTo(balance).isGreaterThanOrEqualTo(-account.overdraftLimit());
                    assertThat(entry.sequence()).isEqualTo(++sequence);
                }
            }
            assertThat(account.balance()).isEqualTo(balance);
            assertThat(account.lastEntry()).isEqualTo(sequence);
        }
    }

    private static WorkingSet locked(Map<Long, Account> accounts) {
        WorkingSet rows = new WorkingSet();
        accounts.values().forEach(rows::load);
        return rows;
    }

    private static List<Account> changed(WorkingSet rows) {
        return rows.touched().stream().map(WorkingSet.Touched::after).toList();
    }

    private static Reason applyToModel(List<Leg> legs, Map<Long, Account> accounts, Map<Long, BigInteger> balances) {
        for (Leg leg : legs) {
            if (!accounts.containsKey(leg.from()) || !accounts.containsKey(leg.to())) {
                return Reason.UNKNOWN_ACCOUNT;
            }
            if (!accounts.get(leg.from())
                    .currency()
                    .equals(accounts.get(leg.to()).currency())) {
                return Reason.CURRENCY_MISMATCH;
            }
        }
        Map<Long, BigInteger> trial = new HashMap<>(balances);
        for (Leg leg : legs) {
            BigInteger amount = BigInteger.valueOf(leg.amount());
            BigInteger limit = BigInteger.valueOf(accounts.get(leg.from()).overdraftLimit());
            if (trial.merge(leg.from(), amount, BigInteger::subtract).add(limit).signum() < 0) {
                return Reason.INSUFFICIENT_FUNDS;
            }
            if (trial.merge(leg.to(), amount, BigInteger::add).bitLength() > 63) {
                return Reason.BALANCE_OVERFLOW;
            }
        }
        balances.putAll(trial);
        return null;
    }

    @Provide
    Arbitrary<Map<Long, Account>> accounts() {
        Arbitrary<String> currency = Arbitraries.frequency(Tuple.of(15, "EUR"), Tuple.of(1, "CZK"));
        return Combinators.combine(currency, money(0), money(0))
                .as((code, balance, limit) -> Account.opening(0, code, balance, limit))
                .list()
                .ofMinSize(ACCOUNTS - 1)
                .ofMaxSize(ACCOUNTS)
                .map(list -> {
                    Map<Long, Account> accounts = new HashMap<>();
                    for (Account it : list) {
                        long id = accounts.size();
                        accounts.put(id, Account.opening(id, it.currency(), it.balance(), it.overdraftLimit()));
                    }
                    return accounts;
                });
    }

    @Provide
    Arbitrary<List<List<Leg>>> transfers() {
        Arbitrary<Leg> leg = Combinators.combine(
                        Arbitraries.longs().between(0, ACCOUNTS - 1),
                        Arbitraries.longs().between(1, ACCOUNTS - 1),
                        money(1))
                .as((from, step, amount) -> new Leg(from, (from + step) % ACCOUNTS, amount));
        return leg.list().ofMinSize(1).ofMaxSize(3).list().ofMinSize(1).ofMaxSize(20);
    }

    /** Values near both ends, where the limits are met exactly. */
    private static Arbitrary<Long> money(long least) {
        Arbitrary<Long> small = Arbitraries.longs().between(least, 10);
        return Arbitraries.oneOf(small, small, Arbitraries.longs().between(Long.MAX_VALUE - 10, Long.MAX_VALUE));
    }
}
