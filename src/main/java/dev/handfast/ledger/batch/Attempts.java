package dev.handfast.ledger.batch;

import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.TimeUnit;

/**
 * What has happened to one command so far, which decides how it is tried next.
 *
 * @param waitedInVain whether it has queued for a lock and not got it
 * @param alone whether it gets batches of its own, so that its wait for a key holds up no other command
 * @param cannotHoldKey the shards whose encoding lacks a character of its key, and which so have no earlier attempt
 */
record Attempts(
        Scheduler.Locking locking,
        int aborts,
        int pauses,
        boolean waitedInVain,
        boolean alone,
        Set<String> cannotHoldKey) {

    static final Attempts NONE = new Attempts(Scheduler.Locking.SKIP, 0, 0, false, false, Set.of());

    private static final int MAX_ABORTS = 3;
    private static final long FIRST_PAUSE_NANOS = TimeUnit.MILLISECONDS.toNanos(20);
    private static final int MAX_DOUBLINGS = 3;
    private static final long PAUSE_ALONE_NANOS = TimeUnit.SECONDS.toNanos(1);

    Attempts queueingForLocks() {
        Scheduler.Locking next = waitedInVain ? Scheduler.Locking.WAIT_AGAIN : Scheduler.Locking.WAIT;
        return new Attempts(next, aborts, pauses, waitedInVain, alone, cannotHoldKey);
    }

    Attempts afterLockTimeout() {
        return new Attempts(locking, aborts, pauses, true, alone, cannotHoldKey);
    }

    Attempts afterAbort() {
        return new Attempts(locking, aborts + 1, pauses, waitedInVain, alone, cannotHoldKey);
    }

    Attempts afterPause() {
        return new Attempts(Scheduler.Locking.SKIP, aborts, pauses + 1, waitedInVain, alone, cannotHoldKey);
    }

    Attempts isolated() {
        return new Attempts(locking, aborts, pauses, waitedInVain, true, cannotHoldKey);
    }

    Attempts withoutKeyOn(String shard) {
        Set<String> more = new HashSet<>(cannotHoldKey);
        more.add(shard);
        return new Attempts(locking, aborts, pauses, waitedInVain, alone, more);
    }

    long pauseNanos() {
        return alone ? PAUSE_ALONE_NANOS : FIRST_PAUSE_NANOS << Math.min(pauses, MAX_DOUBLINGS);
    }

    /** Whether one more abort ends it. */
    boolean isLast() {
        return aborts + 1 >= MAX_ABORTS;
    }
}
