package dev.handfast.ledger.model;

import dev.handfast.ledger.model.Refusal.Reason;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The rules of the ledger, over accounts that the caller has locked. An account that is absent does not exist. */
public final class LedgerRules {

    private final Map<Long, Account> accounts;
    private final Set<Long> changed = new HashSet<>();
    private final List<Entry> entries = new ArrayList<>();

    /** The book takes the map over. */
    public LedgerRules(Map<Long, Account> accounts) {
        this.accounts = accounts;
    }

    /** Why these legs cannot be posted, or null. Each leg must be covered once the legs before it are applied. */
    @Nullable
    public Refusal check(List<Leg> legs) {
        Refusal lasting = checkAccounts(legs);
        if (lasting != null) {
            return lasting;
        }
        Map<Long, Account> after = new HashMap<>(4);
        for (Leg leg : legs) {
            Account from = after.getOrDefault(leg.from(), account(leg.from()));
            Account to = after.getOrDefault(leg.to(), account(leg.to()));
            // Both comparisons are arranged so that neither side can overflow.
            if (from.balance() < leg.amount() - from.overdraftLimit()) {
                return new Refusal(
                        Reason.INSUFFICIENT_FUNDS, "Account " + from.id() + " cannot cover " + leg.amount() + ".");
            }
            if (to.balance() > Long.MAX_VALUE - leg.amount()) {
                return new Refusal(
                        Reason.BALANCE_OVERFLOW,
                        "The balance of account " + to.id() + " would pass " + Long.MAX_VALUE + ".");
            }
            after.put(from.id(), from.plus(-leg.amount(), 0));
            after.put(to.id(), to.plus(leg.amount(), 0));
        }
        return null;
    }

    private @Nullable Refusal checkAccounts(List<Leg> legs) {
        for (Leg leg : legs) {
            Account from = accounts.get(leg.from());
            Account to = accounts.get(leg.to());
            if (from == null || to == null) {
                return unknown(from == null ? leg.from() : leg.to());
            }
            if (!from.currency().equals(to.currency())) {
                return new Refusal(
                        Reason.CURRENCY_MISMATCH,
                        "Account %s is in %s, and account %s is in %s."
                                .formatted(from.id(), from.currency(), to.id(), to.currency()));
            }
        }
        return null;
    }

    public static Refusal unknown(long account) {
        return new Refusal(Reason.UNKNOWN_ACCOUNT, "Account " + account + " does not exist.");
    }

    /** The time for legs that have passed {@link #check}: now, unless one of their accounts has a later entry. */
    public Instant timeFor(List<Leg> legs, long nowMicros) {
        long micros = nowMicros;
        for (Leg leg : legs) {
            micros = Math.max(
                    micros,
                    Math.max(
                            account(leg.from()).lastEntryMicros(),
                            account(leg.to()).lastEntryMicros()));
        }
        return Micros.toInstant(micros);
    }

    /** Applies a transfer that has just passed {@link #check}. */
    public void post(Transfer transfer) {
        List<Leg> legs = transfer.request().legs();
        for (int i = 0; i < legs.size(); i++) {
            Leg leg = legs.get(i);
            enter(transfer, i, leg.from(), leg.to(), -leg.amount());
            enter(transfer, i, leg.to(), leg.from(), leg.amount());
        }
    }

    private void enter(Transfer transfer, int leg, long id, long counterparty, long amount) {
        Account account = account(id).plus(amount, Micros.of(transfer.time()));
        accounts.put(id, account);
        changed.add(id);
        entries.add(new Entry(
                id,
                account.lastEntry(),
                transfer.id(),
                leg,
                counterparty,
                amount,
                account.balance(),
                transfer.request().reference(),
                transfer.time()));
    }

    private Account account(long id) {
        return Objects.requireNonNull(accounts.get(id));
    }

    /** In ascending order of id. */
    public List<Account> changedAccounts() {
        return changed.stream().sorted().map(this::account).toList();
    }

    public List<Entry> entries() {
        return entries;
    }
}
