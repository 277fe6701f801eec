package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.events.FeedItem;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Refusal;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.Share;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferId;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.math.BigInteger;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Decides one sender's commands in one transaction: payments, holds and reversals here, and the rest by {@link AccountRules}. */
public final class CommandRules {

    final WorkingSet rows;
    final AccountRules accounts;
    private final String transaction;
    private final String sender;
    private final MoneyRules money;

    /** The holds that are due must have been {@linkplain WorkingSet#expire expired}. The sender is a token's name. */
    public CommandRules(WorkingSet rows, String transaction, String sender) {
        this.sender = sender;
        this.rows = rows;
        this.transaction = transaction;
        money = new MoneyRules(rows);
        accounts = new AccountRules(rows, sender);
    }

    Evaluation pay(TransferRequest request, long nowMicros) {
        return pay(request, money.check(request), nowMicros, paid -> {});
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
            rows.addOutcome(transfer, sender);
            effect.accept(transfer);
            rows.publish(transfer, sender);
        });
    }

    private Evaluation refuse(TransferRequest request, Refusal refusal, long nowMicros) {
        if (request.key() == null) {
            return Evaluation.refused(refusal);
        }
        String id = TransferId.of(transaction, rows.outcomes().size(), request, true);
        Transfer refused = new Transfer(id, request, Micros.toInstant(nowMicros), refusal);
        return new Evaluation(
                new CommandAnswer.Refused(id, refusal, false), refused, () -> rows.addOutcome(refused, sender));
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
        Account after = payer.with(payer.state().freeing(hold.rest()));
        Instant time = Micros.toInstant(Math.max(nowMicros, Micros.of(hold.changed())));
        Hold released = hold.ended(after.state().revision(), Hold.Status.RELEASED, time);
        return new Evaluation(new CommandAnswer.Done(after, released, true), null, () -> {
            rows.put(after);
            rows.put(released);
            rows.announce(after.id(), new FeedItem.Released(released, sender));
        });
    }

    Evaluation capture(Command.Capture capture, long nowMicros) {
        Hold hold = rows.find(capture.hold());
        if (hold == null) {
            return Evaluation.missing();
        }
        Portion asked = capture.portion();
        // A refusal too needs a leg, also if nothing is left.
        long whole = asked.amount() > 0
                ? asked.amount()
                : hold.rest() > 0 ? hold.rest() : hold.leg().amount();
        List<Share> shares =
                asked.shares().isEmpty() ? List.of(new Share(hold.leg().to(), whole)) : asked.shares();
        TransferRequest placed = hold.placement().request();
        TransferRequest request = new TransferRequest(
                capture.key(),
                shares.stream()
                        .map(share -> new Leg(placed.payer(), share.target(), share.amount()))
                        .toList(),
                placed.reference(),
                capture.purpose(),
                asked.metadataOr(placed),
                false);
        Refusal refusal = hold.status() == Hold.Status.HELD ? exceeded(hold, asked, shares) : ended(hold);
        return pay(
                request,
                refusal == null ? money.check(request) : refusal,
                nowMicros,
                transfer -> rows.addCapture(hold, transfer));
    }

    private static @Nullable Refusal exceeded(Hold hold, Portion asked, List<Share> shares) {
        BigInteger sum = shares.stream()
                .map(share -> BigInteger.valueOf(share.amount()))
                .reduce(BigInteger.ZERO, BigInteger::add);
        String words = (asked.shares().isEmpty() ? "\"amount\" is %s" : "\"legs\" come to %s")
                + (hold.captured() == 0 ? ", and the hold is for %s." : ", and only %s of the hold is left.");
        return sum.compareTo(BigInteger.valueOf(hold.rest())) > 0
                ? new Refusal(Refusal.Reason.HOLD_EXCEEDED, words.formatted(sum, hold.rest()))
                : null;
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
    public static @Nullable Refusal checkReversible(Transfer original, boolean byLeg) {
        if (byLeg && original.request().legs().size() > 1 && original.request().total() == Long.MAX_VALUE) {
            return new Refusal(
                    Refusal.Reason.NOT_REVERSIBLE,
                    "Its legs add up to more than 64 bits hold, so it is reversed only in full.");
        }
        if (original.refusal() != null) {
            return new Refusal(Refusal.Reason.NOT_REVERSIBLE, "It was refused, and moved no money.");
        }
        return original.request().is(Purpose.Kind.REVERSAL)
                ? new Refusal(Refusal.Reason.NOT_REVERSIBLE, "It is a reversal itself. Send a new transfer.")
                : null;
    }

    Evaluation reverse(Command.Reverse reverse, long nowMicros) {
        TransferRequest paid = reverse.original().request();
        Portion asked = reverse.portion();
        Reversed before = rows.reversed(reverse.original().id());
        List<Leg> legs = new ArrayList<>();
        String excess = null;
        for (int i = paid.legs().size() - 1; i >= 0; i--) {
            Leg leg = paid.legs().get(i);
            long left = leg.amount() - before.ofLeg(paid.legs(), i);
            long amount = !asked.shares().isEmpty()
                    ? Share.amountFor(i, asked.shares())
                    : asked.amount() > 0 ? asked.amount() : left;
            if (amount > 0) {
                legs.add(new Leg(leg.to(), leg.from(), amount));
                excess = amount <= left
                        ? excess
                        : (asked.shares().isEmpty()
                                ? "\"amount\" is %s, and only %s of the transfer is left to reverse."
                                        .formatted(amount, left)
                                : "\"legs\" asks for %s of leg %s, and only %s of that is left to reverse."
                                        .formatted(amount, i, left));
            }
        }
        if (legs.isEmpty()) {
            paid.legs().forEach(leg -> legs.add(0, new Leg(leg.to(), leg.from(), leg.amount())));
        }
        TransferRequest request = new TransferRequest(
                reverse.key(), legs, reverse.reference(), reverse.purpose(), asked.metadataOr(paid), reverse.forced());
        excess = before.total() >= paid.total() ? "The transfer has been reversed in full." : excess;
        Refusal refusal = excess == null ? money.check(request) : new Refusal(Refusal.Reason.REVERSAL_EXCEEDED, excess);
        return pay(
                request,
                refusal,
                nowMicros,
                transfer -> rows.addReversal(paid.payer(), reverse.original().id(), transfer));
    }
}
