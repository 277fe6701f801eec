package dev.handfast.ledger.model.ranges;

import org.jspecify.annotations.Nullable;

/**
 * How far a move has got, and who is working on it. Its rows are accounts, entries and revisions. Those that
 * are added meanwhile are taken off what has moved, so the pace is the one at which it gains.
 *
 * @param step rises with each of its transactions
 * @param runner the instance that took the last step
 * @param waitRequests rises for as long as an instance lacks the target
 * @param millis the time that the rows so far have taken, without the time spent waiting for a shard
 */
public record MoveProgress(long step, String runner, long waitRequests, Amount moved, Amount total, long millis) {

    /** Some accounts, and the rows that they come to with their entries. */
    public record Amount(long accounts, long rows) {

        public static final Amount NONE = new Amount(0, 0);

        public Amount plus(Amount other) {
            return new Amount(accounts + other.accounts, rows + other.rows);
        }
    }

    public static MoveProgress starting(String runner, Amount total) {
        return new MoveProgress(0, runner, 0, Amount.NONE, total, 0);
    }

    MoveProgress merge(MoveProgress other) {
        MoveProgress later = step >= other.step ? this : other;
        return new MoveProgress(
                later.step,
                later.runner,
                Math.max(waitRequests, other.waitRequests),
                later.moved,
                later.total,
                later.millis);
    }

    /** After one more transaction. The total of accounts grows with those that are opened meanwhile. */
    public MoveProgress next(String by, Amount more, long moreMillis) {
        Amount now = moved.plus(more);
        Amount all = new Amount(Math.max(total.accounts(), now.accounts()), total.rows());
        return new MoveProgress(step + 1, by, waitRequests, now, all, millis + moreMillis);
    }

    public MoveProgress withLeft(Amount left) {
        Amount all = new Amount(moved.accounts() + left.accounts(), total.rows());
        return new MoveProgress(
                step, runner, waitRequests, new Amount(moved.accounts(), total.rows() - left.rows()), all, millis);
    }

    /** From 0 to 99, since only the state says that a move is done. */
    public int percent() {
        return moved.rows() <= 0 ? 0 : (int) Math.min(99, 100.0 * moved.rows() / total.rows());
    }

    /** At the pace so far, or null if it has gained nothing. */
    public @Nullable Long secondsLeft() {
        return moved.rows() <= 0
                ? null
                : Math.max(1, (long) Math.ceil(millis / 1e3 * (total.rows() - moved.rows()) / moved.rows()));
    }
}
