package dev.handfast.ledger.model;

import java.time.Instant;
import java.util.Objects;

/** The rules for opening and changing accounts. */
final class AccountRules {

    private final WorkingSet rows;

    AccountRules(WorkingSet rows) {
        this.rows = rows;
    }

    Verdict open(Account wanted) {
        Account existing = rows.find(wanted.id());
        if (existing != null) {
            return unchanged(existing);
        }
        return new Verdict(new CommandAnswer.Done(wanted, null, true), null, () -> {
            rows.put(wanted);
            rows.marks.add(new TimeMark(wanted.id(), 0, 0, true));
        });
    }

    /** A limit may be set below what is overdrawn already, which then only stops further payments. */
    Verdict change(Account account, Command.Change change, long nowMicros) {
        AccountState.Status status =
                Objects.requireNonNullElse(change.status(), account.state().status());
        long limit = Objects.requireNonNullElse(change.overdraftLimit(), account.overdraftLimit());
        if (status == account.state().status() && limit == account.overdraftLimit()) {
            return unchanged(account);
        }
        if (account.state().status() == AccountState.Status.CLOSED) {
            return Verdict.refused(new Refusal(
                    Refusal.Reason.ACCOUNT_CLOSED, "Account " + account.id() + " is closed, and stays as it is."));
        }
        if (status == AccountState.Status.CLOSED
                && (account.balance() != 0 || account.state().held() != 0)) {
            return Verdict.refused(new Refusal(
                    Refusal.Reason.ACCOUNT_NOT_EMPTY,
                    "Account %s has a balance of %s and holds of %s. Both must be 0 to close it."
                            .formatted(
                                    account.id(),
                                    account.balance(),
                                    account.state().held())));
        }
        Account after = account.withLimit(limit).with(account.state().revised(status));
        Instant time = Micros.toInstant(Math.max(nowMicros, account.lastEntryMicros()));
        return new Verdict(new CommandAnswer.Done(after, null, true), null, () -> {
            rows.put(after);
            rows.changes.add(
                    new AccountChange(after.id(), after.state().revision(), status, limit, change.operator(), time));
        });
    }

    static Verdict unchanged(Account account) {
        return Verdict.only(new CommandAnswer.Done(account, null, false));
    }
}
