package dev.handfast.ledger.batch;

import java.util.concurrent.TimeUnit;

/**
 * Whether batches may wait for locks. A wait ties up connections and its batch-mates, so each wait in a row that was in vain doubles the pause
 * before the next. Mere contention soon gives a wait that succeeds, and an account in doubt never does.
 */
final class LockWaitBackoff {

    private static final long FIRST_PAUSE_NANOS = TimeUnit.MILLISECONDS.toNanos(50);
    private static final long LONGEST_PAUSE_NANOS = TimeUnit.SECONDS.toNanos(2);

    private long pauseNanos;
    private long pausedAtNanos;

    synchronized boolean allowsWaiting(long nowNanos) {
        return pauseNanos == 0 || nowNanos - pausedAtNanos >= pauseNanos;
    }

    synchronized void succeeded() {
        pauseNanos = 0;
    }

    synchronized void timedOut(long nowNanos) {
        // Workers that were waiting side by side count once.
        if (allowsWaiting(nowNanos)) {
            pauseNanos = Math.min(LONGEST_PAUSE_NANOS, Math.max(FIRST_PAUSE_NANOS, 2 * pauseNanos));
            pausedAtNanos = nowNanos;
        }
    }
}
