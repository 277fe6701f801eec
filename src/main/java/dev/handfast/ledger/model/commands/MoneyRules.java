package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Refusal.Reason;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The rules by which money moves. */
public record MoneyRules(WorkingSet rows) {

    /** Why these legs cannot be posted, or null. Each leg must be covered once the legs before it are applied. */
    public @Nullable Refusal check(TransferRequest request) {
        return check(request.legs(), request.forced(), request.is(Purpose.Kind.CAPTURE));
    }

    /** The same for a hold. */
    @Nullable
    Refusal checkHold(Leg leg) {
        Refusal refusal = check(List.of(leg), false, false);
        return refusal == null && rows.account(leg.from()).state().held() > Long.MAX_VALUE - leg.amount()
                ? new Refusal(
                        Reason.BALANCE_OVERFLOW,
                        "The holds of account " + leg.from() + " would pass " + Long.MAX_VALUE + ".")
                : refusal;
    }

    /** Money that a hold has reserved needs no cover. */
    private @Nullable Refusal check(List<Leg> legs, boolean forced, boolean reserved) {
        Refusal lasting = checkAccounts(legs, forced);
        if (lasting != null) {
            return lasting;
        }
        Map<Long, Account> after = new HashMap<>(4);
        for (Leg leg : legs) {
            Account from = after.getOrDefault(leg.from(), rows.account(leg.from()));
            Account to = after.getOrDefault(leg.to(), rows.account(leg.to()));
            // The comparisons are arranged so that neither side can overflow.
            if (forced && from.available() < leg.amount() - Long.MAX_VALUE) {
                return new Refusal(
                        Reason.BALANCE_OVERFLOW,
                        "What account " + from.id() + " has available would fall below " + -Long.MAX_VALUE + ".");
            }
            if (!reserved && !forced && from.available() < leg.amount() - from.overdraftLimit()) {
                long held = from.state().held();
                String ending = held == 0 ? "." : " beside the " + held + " that it has on hold.";
                return new Refusal(
                        Reason.INSUFFICIENT_FUNDS, "Account " + from.id() + " cannot cover " + leg.amount() + ending);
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

    private @Nullable Refusal checkAccounts(List<Leg> legs, boolean forced) {
        for (Leg leg : legs) {
            Account from = rows.find(leg.from());
            Account to = rows.find(leg.to());
            if (from == null || to == null) {
                return unknown(from == null ? leg.from() : leg.to());
            }
            if (!from.currency().equals(to.currency())) {
                return new Refusal(
                        Reason.CURRENCY_MISMATCH,
                        "Account %s is in %s, and account %s is in %s."
                                .formatted(from.id(), from.currency(), to.id(), to.currency()));
            }
            Refusal barred = checkStatus(from, true, forced);
            barred = barred == null ? checkStatus(to, false, forced) : barred;
            if (barred != null) {
                return barred;
            }
        }
        return null;
    }

    private static @Nullable Refusal checkStatus(Account account, boolean pays, boolean forced) {
        return switch (account.state().status()) {
            case OPEN -> null;
            case RECEIVE_ONLY ->
                forced || !pays
                        ? null
                        : new Refusal(Reason.ACCOUNT_RECEIVE_ONLY, "Account " + account.id() + " only receives.");
            case FROZEN ->
                forced ? null : new Refusal(Reason.ACCOUNT_FROZEN, "Account " + account.id() + " is frozen.");
            case CLOSED -> new Refusal(Reason.ACCOUNT_CLOSED, "Account " + account.id() + " is closed.");
        };
    }

    public static Refusal unknown(long account) {
        return new Refusal(Reason.UNKNOWN_ACCOUNT, "Account " + account + " does not exist.");
    }

    /** The time for legs that have passed {@link #check}. All their entries bear it. */
    public Instant timeFor(List<Leg> legs, long nowMicros) {
        long micros = nowMicros;
        for (Leg leg : legs) {
            micros = rows.timeFor(leg.to(), rows.timeFor(leg.from(), micros));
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

    void enter(Transfer transfer, int leg, long id, long counterparty, long amount) {
        Account account = rows.account(id).plus(amount, Micros.of(transfer.time()));
        rows.put(account);
        rows.add(new Entry(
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
}
