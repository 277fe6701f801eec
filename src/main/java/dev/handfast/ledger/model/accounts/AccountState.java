package dev.handfast.ledger.model.accounts;

/**
 * What holds, reversals and controls have made of an account. It is stored only once its revision is above 0.
 *
 * @param held the sum of its open holds
 * @param expiredUntil every hold that was open and had a deadline up to this time has expired.
 * @param nextExpiry no open hold has an earlier deadline. Both times are in microseconds since 1970
 * @param revision counts what was written for it among holds, reversals, changes and search terms. Each such row bears the count
 */
public record AccountState(
        Status status, long openingLimit, long held, long expiredUntil, long nextExpiry, long revision) {

    /** The deadline of a hold that does not expire. */
    public static final long NEVER = Long.MAX_VALUE;

    /** Only an open account both pays and receives. A closed one stays closed. */
    public enum Status {
        OPEN,
        RECEIVE_ONLY,
        FROZEN,
        CLOSED
    }

    /** What the holds that are open by the stored state come to at some later time. */
    public record Expiry(long amount, long lastDeadline, long nextDeadline) {}

    public static AccountState initial(long overdraftLimit) {
        return new AccountState(Status.OPEN, overdraftLimit, 0, 0, NEVER, 0);
    }

    public boolean mayHaveHoldsDue(long nowMicros) {
        return nextExpiry <= nowMicros;
    }

    public AccountState revised(Status next) {
        return new AccountState(next, openingLimit, held, expiredUntil, nextExpiry, revision + 1);
    }

    public AccountState holding(long amount, long deadline) {
        return new AccountState(
                status, openingLimit, held + amount, expiredUntil, Math.min(nextExpiry, deadline), revision + 1);
    }

    public AccountState freeing(long amount) {
        return new AccountState(
                status, openingLimit, held - amount, expiredUntil, held == amount ? NEVER : nextExpiry, revision + 1);
    }

    public AccountState rewound(long micros) {
        return new AccountState(status, openingLimit, held, micros, nextExpiry, revision);
    }

    public AccountState after(Expiry expiry) {
        long until = Math.max(expiredUntil, expiry.lastDeadline());
        return new AccountState(status, openingLimit, held - expiry.amount(), until, expiry.nextDeadline(), revision);
    }
}
