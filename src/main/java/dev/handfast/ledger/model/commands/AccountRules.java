package dev.handfast.ledger.model.commands;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.accounts.TimeFloor;
import dev.handfast.ledger.model.accounts.TimeMark;
import dev.handfast.ledger.model.events.FeedItem;
import dev.handfast.ledger.model.transfers.Refusal;
import java.time.Instant;
import java.util.List;
import java.util.Objects;

/** The rules for opening and changing accounts. */
record AccountRules(WorkingSet rows, String sender) {

    Evaluation open(Account wanted, long nowMicros) {
        Account existing = rows.find(wanted.id());
        if (existing != null) {
            return unchanged(existing);
        }
        long micros = Math.max(nowMicros, rows.floorMicros() + 1);
        Account opened = wanted.with(new Opening(micros, wanted.opening().metadata()));
        return new Evaluation(new CommandAnswer.Done(opened, null, true), null, () -> {
            rows.put(opened);
            rows.add(new TimeMark(opened.id(), 0, 0, true));
            rows.announce(opened.id(), new FeedItem.OfAccount(opened, Micros.toInstant(micros), sender));
        });
    }

    /** A limit may be set below what is overdrawn already, which then only stops further payments. */
    Evaluation change(Command.Change change, long nowMicros) {
        Account account = rows.find(change.payer());
        if (account == null) {
            return Evaluation.missing();
        }
        AccountState.Status status =
                Objects.requireNonNullElse(change.status(), account.state().status());
        long limit = Objects.requireNonNullElse(change.overdraftLimit(), account.overdraftLimit());
        if (status == account.state().status() && limit == account.overdraftLimit()) {
            return unchanged(account);
        }
        if (account.state().status() == AccountState.Status.CLOSED) {
            return Evaluation.refused(new Refusal(
                    Refusal.Reason.ACCOUNT_CLOSED, "Account " + account.id() + " is closed, and stays as it is."));
        }
        long held = account.state().held();
        if (status == AccountState.Status.CLOSED && (account.balance() != 0 || held != 0)) {
            return Evaluation.refused(new Refusal(
                    Refusal.Reason.ACCOUNT_NOT_EMPTY,
                    "Account %s has a balance of %s and holds of %s. Both must be 0 to close it."
                            .formatted(account.id(), account.balance(), held)));
        }
        Account after = account.withLimit(limit).with(account.state().revised(status));
        return new Evaluation(new CommandAnswer.Done(after, null, true), null, () -> record(after, nowMicros));
    }

    void record(Account after, long nowMicros) {
        Instant time = Micros.toInstant(rows.timeFor(after.id(), nowMicros));
        rows.put(after);
        rows.add(new AccountChange(
                after.id(), after.state().revision(), after.state().status(), after.overdraftLimit(), sender, time));
        rows.announce(after.id(), new FeedItem.OfAccount(after, time, sender));
    }

    Evaluation inspect(long id) {
        Account account = rows.find(id);
        return account == null ? Evaluation.missing() : unchanged(account);
    }

    Evaluation closePast(long id, long micros) {
        Account account = rows.find(id);
        if (account == null || micros <= rows.floorMicros()) {
            return inspect(id);
        }
        return new Evaluation(new CommandAnswer.Done(account, null, true), null, () -> {
            rows.loadFloor(micros);
            rows.add(new TimeFloor(id, micros));
        });
    }

    /** Adds to an account's history, and leaves the account as it is. */
    Evaluation store(long id, List<? extends Record> history) {
        Account account = rows.find(id);
        return account == null
                ? Evaluation.missing()
                : new Evaluation(new CommandAnswer.Done(account, null, true), null, () -> history.forEach(rows::add));
    }

    private static Evaluation unchanged(Account account) {
        return Evaluation.only(new CommandAnswer.Done(account, null, false));
    }
}
