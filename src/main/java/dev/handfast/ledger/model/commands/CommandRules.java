package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferId;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Decides the commands of one transaction in turn: payments, holds and reversals here, and the rest by {@link AccountRules}. */
public final class CommandRules {

    final WorkingSet rows;
    final AccountRules accounts;
    private final String transaction;
    private final MoneyRules money;

    /** The holds that are due must have been {@linkplain WorkingSet#expire expired}. */
    public CommandRules(WorkingSet rows, String transaction) {
        this.rows = rows;
        this.transaction = transaction;
        money = new MoneyRules(rows);
        accounts = new AccountRules(rows);
    }

    Evaluation pay(TransferRequest request, long nowMicros) {
        return pay(request, money.check(request.legs()), nowMicros, paid -> {});
    }

    private Evaluation pay(
            TransferRequest request, @Nullable Refusal refusal, long nowMicros, Consumer<Transfer> also) {
        if (refusal != null) {
            return refuse(request, refusal, nowMicros);
        }
        return apply(request, money.timeFor(request.legs(), nowMicros), transfer -> {
            money.post(transfer);
            also.accept(transfer);
        });
    }

    private Evaluation apply(TransferRequest request, Instant time, Consumer<Transfer> effect) {
        Transfer transfer =
                new Transfer(TransferId.of(transaction, rows.outcomes().size(), request, false), request, time, null);
        return new Evaluation(new CommandAnswer.Applied(transfer, true, false), transfer, () -> {
            rows.addOutcome(transfer);
            effect.accept(transfer);
        });
    }

    private Evaluation refuse(TransferRequest request, Refusal refusal, long nowMicros) {
        if (request.key() == null) {
            return Evaluation.refused(refusal);
        }
        String id = TransferId.of(transaction, rows.outcomes().size(), request, true);
        Transfer refused = new Transfer(id, request, Micros.toInstant(nowMicros), refusal);
        return new Evaluation(new CommandAnswer.Refused(id, refusal, false), refused, () -> rows.addOutcome(refused));
    }

    Evaluation place(TransferRequest request, long nowMicros) {
        Leg leg = request.legs().get(0);
        Account payer = rows.find(leg.from());
        if (payer == null) {
            // Holds and refusals lie in two tables, so only the payer's lock keeps a key from having one of each.
            return Evaluation.refused(MoneyRules.unknown(leg.from()));
        }
        Refusal refusal = money.checkHold(leg);
        if (refusal != null) {
            return refuse(request, refusal, nowMicros);
        }
        // Clocks differ a little, and its deadline must still lie beyond those that have expired.
        return apply(request, Micros.toInstant(Math.max(nowMicros, payer.state().expiredUntil())), placement -> {
            Hold hold = Hold.placed(placement, payer.state().revision() + 1);
            rows.put(payer.with(payer.state().holding(leg.amount(), hold.deadline())));
            rows.put(hold);
        });
    }

    Evaluation inspect(HoldId id) {
        Hold hold = rows.find(id);
        return hold == null
                ? Evaluation.missing()
                : Evaluation.only(new CommandAnswer.Done(rows.account(id.payer()), hold, false));
    }

    Evaluation release(HoldId id, long nowMicros) {
        Hold hold = rows.find(id);
        if (hold != null && hold.status() == Hold.Status.CAPTURED) {
            return Evaluation.refused(ended(hold));
        }
        if (hold == null || hold.status() != Hold.Status.HELD) {
            return inspect(id);
        }
        Account payer = rows.account(id.payer());
        Account after = payer.with(payer.state().freeing(hold.leg().amount()));
        Instant time = Micros.toInstant(Math.max(nowMicros, Micros.of(hold.changed())));
        Hold released = hold.ended(after.state().revision(), Hold.Status.RELEASED, time);
        return new Evaluation(new CommandAnswer.Done(after, released, true), null, () -> {
            rows.put(after);
            rows.put(released);
        });
    }

    Evaluation capture(Command.Capture capture, long nowMicros) {
        Hold hold = rows.find(capture.hold());
        if (hold == null) {
            return Evaluation.missing();
        }
        Leg held = hold.leg();
        Leg leg = capture.amount() == 0 ? held : new Leg(held.from(), held.to(), capture.amount());
        Refusal refusal;
        if (hold.status() != Hold.Status.HELD) {
            refusal = ended(hold);
        } else if (leg.amount() > held.amount()) {
            refusal = new Refusal(
                    Refusal.Reason.HOLD_EXCEEDED,
                    "\"amount\" is " + leg.amount() + ", and the hold is for " + held.amount() + ".");
        } else {
            refusal = money.checkCapture(leg);
        }
        TransferRequest request = new TransferRequest(
                capture.key(), List.of(leg), hold.placement().request().reference(), capture.purpose());
        return pay(request, refusal, nowMicros, transfer -> {
            Account payer = rows.account(held.from());
            AccountState state = payer.state().freeing(held.amount());
            rows.put(payer.with(state));
            rows.put(hold.capturedBy(state.revision(), transfer));
        });
    }

    private static Refusal ended(Hold hold) {
        return new Refusal(
                Refusal.Reason.HOLD_ENDED,
                switch (hold.status()) {
                    case CAPTURED -> "The hold has been captured, by transfer " + hold.transferId() + ".";
                    case EXPIRED -> "The hold has expired.";
                    default -> "The hold has been released.";
                });
    }

    /** Why a transfer can never be reversed, or null. */
    public static @Nullable Refusal checkReversible(Transfer original) {
        if (original.refusal() != null) {
            return new Refusal(Refusal.Reason.NOT_REVERSIBLE, "It was refused, and moved no money.");
        }
        return original.request().is(Purpose.Kind.REVERSAL)
                ? new Refusal(Refusal.Reason.NOT_REVERSIBLE, "It is a reversal itself. Send a new transfer.")
                : null;
    }

    Evaluation reverse(Command.Reverse reverse, long nowMicros) {
        Transfer original = reverse.original();
        long before = rows.reversed(original.id());
        long left = original.request().total() - before;
        long amount = reverse.amount() > 0 ? reverse.amount() : left > 0 ? left : before;
        List<Leg> legs = new ArrayList<>();
        for (Leg leg : original.request().legs()) {
            legs.add(0, new Leg(leg.to(), leg.from(), reverse.size() == 1 ? amount : leg.amount()));
        }
        Refusal refusal = amount <= left
                ? money.check(legs)
                : new Refusal(
                        Refusal.Reason.REVERSAL_EXCEEDED,
                        left == 0
                                ? "The transfer has been reversed in full."
                                : "\"amount\" is " + amount + ", and only " + left
                                        + " of the transfer is left to reverse.");
        TransferRequest request = new TransferRequest(reverse.key(), legs, reverse.reference(), reverse.purpose());
        return pay(
                request,
                refusal,
                nowMicros,
                transfer ->
                        rows.addReversal(rows.account(original.request().payer()), original.id(), transfer, amount));
    }
}
