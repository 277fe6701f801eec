package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Decides, from what it has seen of one move, whether this instance takes the next step. Only speed and courtesy depend on
 * it, since the move's rows keep any two steps apart. It goes by this instance's own clock alone.
 */
final class MoveWatch {

    /** A runner that has taken no step for this long is taken to be gone. Every instance has seen a move by then. */
    static final long SILENCE_NANOS = TimeUnit.MILLISECONDS.toNanos(2_500);

    private static final long FIRST_RETRY_NANOS = TimeUnit.MILLISECONDS.toNanos(50);
    private static final int MAX_DOUBLINGS = 4;

    /** Fewer failures in a row are ordinary contention. */
    private static final int FAILURES_WORTH_SHOWING = 3;

    private long step;
    private long stepSeenNanos;
    private long waitRequests;
    private long waitUntilNanos;
    private long retryNanos;
    private int failures;
    private String reason = "";

    MoveWatch(long nowNanos) {
        stepSeenNanos = nowNanos;
        waitUntilNanos = nowNanos;
        retryNanos = nowNanos;
    }

    synchronized boolean mayRun(Move move, String self, long nowNanos) {
        MoveProgress progress = move.progress();
        if (progress.step() != step) {
            step = progress.step();
            stepSeenNanos = nowNanos;
            failures = 0;
        }
        if (progress.waitRequests() != waitRequests) {
            waitRequests = progress.waitRequests();
            waitUntilNanos = nowNanos + SILENCE_NANOS;
        }
        return nowNanos - retryNanos >= 0
                && !(move.isRunning() && nowNanos - waitUntilNanos < 0)
                && (progress.runner().equals(self) || nowNanos - stepSeenNanos >= SILENCE_NANOS);
    }

    /** Returns whether this is news. */
    synchronized boolean failed(String why, long nowNanos) {
        retryNanos = nowNanos + (FIRST_RETRY_NANOS << Math.min(failures++, MAX_DOUBLINGS));
        boolean news = failures == FAILURES_WORTH_SHOWING || (failures > FAILURES_WORTH_SHOWING && !why.equals(reason));
        reason = why;
        return news;
    }

    synchronized @Nullable String waitingFor(Move move, long nowNanos) {
        if (move.isRunning() && nowNanos - waitUntilNanos < 0) {
            return "A running instance lacks database \"%s\", has never reached it or takes it for a witness, and could not serve the accounts there."
                    .formatted(move.target());
        }
        return failures >= FAILURES_WORTH_SHOWING && move.progress().step() == step ? reason : null;
    }
}
