package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.ConflictException;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferId;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;

/**
 * Gives accounts back the rows that they have lost of transfers that were decided. Nothing is checked for funds or
 * freezes, since the other side has happened. What cannot be put as it was goes to the warnings.
 *
 * @param rows with the accounts, and the holds and the totals of reversals that the transfers name
 */
public record RepairRules(WorkingSet rows, long nowMicros, String operator, List<String> warnings) {

    /** Something that a transfer has left on one account, and that is not there. */
    public record Gap(Transfer transfer, long account, Kind kind, int leg) {

        /** In the order in which they are filled. */
        public enum Kind {
            ENTRY,
            /** The transfer's own row, or for a hold, the hold's. */
            ROW,
            CAPTURED_HOLD,
            REVERSAL_OF_ORIGINAL,
            /** Missing by itself only after a repair by hand. */
            PURPOSE
        }

        /** All that the transfer must have left. */
        public static List<Gap> possibleOf(Transfer transfer) {
            TransferRequest request = transfer.request();
            List<Gap> all = new ArrayList<>();
            for (int i = 0; i < request.legs().size() && !transfer.isHold(); i++) {
                all.add(new Gap(transfer, request.legs().get(i).from(), Kind.ENTRY, i));
                all.add(new Gap(transfer, request.legs().get(i).to(), Kind.ENTRY, i));
            }
            all.add(new Gap(transfer, request.payer(), Kind.ROW, 0));
            if (request.is(Purpose.Kind.CAPTURE)) {
                all.add(new Gap(transfer, request.payer(), Kind.CAPTURED_HOLD, 0));
            } else if (request.is(Purpose.Kind.REVERSAL)) {
                long payer = TransferId.parse(
                                Objects.requireNonNull(request.purpose()).subject())
                        .orElseThrow()
                        .payer();
                all.add(new Gap(transfer, payer, Kind.REVERSAL_OF_ORIGINAL, 0));
            }
            if (request.purpose() != null && !transfer.isHold()) {
                all.add(new Gap(transfer, request.payer(), Kind.PURPOSE, 0));
            }
            return all;
        }

        /** The hold that was captured, or the transfer that was reversed. */
        public String subject() {
            return Objects.requireNonNull(transfer.request().purpose()).subject();
        }

        public String describe() {
            String what = switch (kind) {
                case ENTRY -> "its entry for leg " + leg;
                case ROW -> "its own row";
                case PURPOSE -> "its link to what it captures or reverses";
                case CAPTURED_HOLD -> "its mark on hold " + subject();
                case REVERSAL_OF_ORIGINAL -> "its link from transfer " + subject();
            };
            return "%s %s lacks %s, on account %s."
                    .formatted(transfer.isHold() ? "Hold" : "Transfer", transfer.id(), what, account);
        }
    }

    /** For the table of purposes, without the transfer's own row. */
    public record PurposeOnly(Transfer transfer) {}

    /** A key that another request has been stored under meanwhile stays with that one. */
    public void fill(List<Gap> gaps, Set<IdempotencyKey> usedKeys, Map<String, String> sendersById) {
        for (Gap gap : gaps) {
            switch (gap.kind()) {
                case ENTRY -> enter(gap);
                case ROW -> {
                    String sender = sendersById.getOrDefault(gap.transfer().id(), "");
                    rows.publish(store(gap.transfer(), usedKeys), sender.isEmpty() ? operator : sender);
                }
                case CAPTURED_HOLD -> capture(gap);
                case PURPOSE -> rows.add(new PurposeOnly(gap.transfer()));
                case REVERSAL_OF_ORIGINAL -> rows.addReversal(gap.account(), gap.subject(), gap.transfer());
            }
        }
        gaps.stream().map(Gap::account).distinct().forEach(this::review);
    }

    /** It is dated later than its transfer if the account has gone on, or that time has been served. */
    private void enter(Gap gap) {
        Transfer transfer = gap.transfer();
        Leg leg = transfer.request().legs().get(gap.leg());
        boolean pays = leg.from() == gap.account();
        Instant time = Micros.toInstant(rows.timeFor(gap.account(), Micros.of(transfer.time())));
        try {
            new MoneyRules(rows)
                    .enter(
                            new Transfer(transfer.id(), transfer.request(), time, null),
                            gap.leg(),
                            gap.account(),
                            pays ? leg.to() : leg.from(),
                            pays ? -leg.amount() : leg.amount());
        } catch (ArithmeticException overflow) {
            throw refused("The balance of account " + gap.account() + " would not fit 64 bits.");
        }
    }

    /** Returns it as it is stored. */
    private Transfer store(Transfer lost, Set<IdempotencyKey> usedKeys) {
        TransferRequest request = lost.request();
        Transfer transfer = lost;
        if (request.key() != null && usedKeys.contains(request.ownedKey())) {
            warnings.add("The key of %s has been used again meanwhile, so that request may have been carried out twice."
                    .formatted(lost.id()));
            transfer = new Transfer(lost.id(), request.withoutKey(), lost.time(), null);
        }
        if (!transfer.isHold()) {
            rows.add(transfer);
            return transfer;
        }
        Account payer = rows.account(request.payer());
        Hold hold = Hold.placed(transfer, payer.state().revision() + 1);
        boolean open = hold.given(payer.state()).status() == Hold.Status.HELD;
        rows.put(payer.with(
                open
                        ? payer.state().holding(hold.leg().amount(), hold.deadline())
                        : payer.state().revised(payer.state().status())));
        rows.put(hold);
        return transfer;
    }

    /** The capture came first, so it wins over a release or an expiry that has followed. */
    private void capture(Gap gap) {
        Hold hold = rows.find(HoldId.parse(gap.subject()).orElseThrow());
        if (hold == null
                || hold.status() == Hold.Status.CAPTURED
                || gap.transfer().request().total() > hold.rest()) {
            warnings.add("Transfer %s has captured hold %s, which %s. The audit will go on showing that."
                    .formatted(
                            gap.transfer().id(),
                            gap.subject(),
                            hold == null
                                    ? "the shard has lost too"
                                    : "transfer " + hold.transferId() + " has captured again"));
            return;
        }
        rows.addCapture(hold, gap.transfer());
    }

    private void review(long id) {
        Account account = rows.account(id);
        if (account.available() < -account.overdraftLimit()) {
            warnings.add("Account %s now has %s available, which is beyond its overdraft limit."
                    .formatted(id, account.available()));
        }
        if (account.state().status() == AccountState.Status.CLOSED
                && (account.balance() != 0 || account.state().held() != 0)) {
            warnings.add("Account %s had been closed, and is now frozen instead, since it is not empty.".formatted(id));
            new AccountRules(rows, operator)
                    .record(account.with(account.state().revised(AccountState.Status.FROZEN)), nowMicros);
        }
    }

    public static ConflictException refused(String cause) {
        return new ConflictException("repair-refused", cause);
    }
}
