package dev.handfast.commit;

import dev.handfast.Plan;

/** Hears what the coordinator does, for metrics. */
public interface CommitObserver {

    /** A timed step of a commit. */
    enum Phase {
        PREPARE,
        DECIDE,
        COMMIT,
        ONE_PHASE
    }

    CommitObserver NONE = new CommitObserver() {};

    default void phase(Phase phase, long nanos) {}

    default void outcome(Plan.Outcome outcome) {}

    /** One forced write, which may have served many transactions. */
    default void force(long nanos) {}
}
