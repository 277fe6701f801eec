package dev.handfast.sim;

/** Which kind of decision log the schedules of a run have. */
enum Logs {
    FILE,
    SHARED,
    /** Every third seed has the shared log. */
    MIXED;

    boolean isShared(long seed) {
        return this == SHARED || (this == MIXED && seed % 3 == 0);
    }
}
