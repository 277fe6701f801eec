package dev.handfast.ledger.batch;

/**
 * How many batches a group may run at once. Another batch hides the wait for the network, and costs processor time
 * for its own commit. So the limit rises while the processors have time to spare, and falls when they have none.
 */
final class ConcurrencyLimit {

    /** Low, since every round trip of a batch queues for a processor long before they are all in use. */
    private static final double SPARE = 0.65;

    private static final double SATURATED = 0.80;

    private final int least;
    private int limit;

    /** @param maxBatch with 1 there is no commit to share, and so nothing to gain by waiting */
    ConcurrencyLimit(int maxBatch) {
        least = maxBatch == 1 ? Scheduler.MAX_IN_GROUP : 1;
        limit = least;
    }

    /** @param load the share of the processors' time that was used since the last call, or negative if that is not known */
    int adjust(double load) {
        if (load < 0) {
            limit = Math.max(least, 2);
        } else if (load > SATURATED) {
            limit = Math.max(least, limit - Math.max(1, limit / 3));
        } else if (load < SPARE) {
            limit = Math.min(Scheduler.MAX_IN_GROUP, limit + 1);
        }
        return limit;
    }
}
