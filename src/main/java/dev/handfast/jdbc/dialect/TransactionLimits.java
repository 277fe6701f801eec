package dev.handfast.jdbc.dialect;

import java.time.Duration;

/**
 * The terms of one transaction.
 *
 * @param deadlineNanos on {@link System#nanoTime}
 * @param isolation a level of {@link java.sql.Connection}, or {@link #DEFAULT_ISOLATION}
 */
public record TransactionLimits(long deadlineNanos, int isolation, boolean readOnly) {

    public static final int DEFAULT_ISOLATION = -1;

    public static TransactionLimits within(Duration time, int isolation, boolean readOnly) {
        return new TransactionLimits(System.nanoTime() + time.toNanos(), isolation, readOnly);
    }

    public TransactionLimits atMost(Duration time) {
        return time.toMillis() < remainingMillis() ? within(time, isolation, readOnly) : this;
    }

    /** Zero once the deadline has passed. */
    public int remainingMillis() {
        long nanos = deadlineNanos - System.nanoTime();
        return nanos <= 0 ? 0 : (int) Math.min(Integer.MAX_VALUE / 2, nanos / 1_000_000 + 1);
    }
}
