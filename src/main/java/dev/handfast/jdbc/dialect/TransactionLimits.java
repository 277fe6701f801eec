package dev.handfast.jdbc.dialect;

import java.time.Duration;

/**
 * The terms of one transaction.
 *
 * @param deadlineNanos on {@link System#nanoTime}
 * @param isolation a level of {@link java.sql.Connection}, {@link #DEFAULT_ISOLATION} or {@link #SNAPSHOT}
 */
public record TransactionLimits(long deadlineNanos, int isolation, boolean readOnly) {

    public static final int DEFAULT_ISOLATION = -1;

    /** That of a branch that only reads from the snapshot of a cut, and outlives the transactions that use it. */
    public static final int SNAPSHOT = -2;

    /** The longest timeout that can be set, which stands for none. */
    public static final Duration LONGEST = Duration.ofDays(7);

    public static TransactionLimits within(Duration time, int isolation, boolean readOnly) {
        return new TransactionLimits(System.nanoTime() + time.toNanos(), isolation, readOnly);
    }

    public TransactionLimits atMost(Duration time) {
        return time.toMillis() < remainingMillis() ? within(time, isolation, readOnly) : this;
    }

    public boolean isSnapshot() {
        return isolation == SNAPSHOT;
    }

    /** Zero once the deadline has passed. */
    public int remainingMillis() {
        long nanos = deadlineNanos - System.nanoTime();
        return nanos <= 0 ? 0 : (int) Math.min(Integer.MAX_VALUE / 2, nanos / 1_000_000 + 1);
    }
}
