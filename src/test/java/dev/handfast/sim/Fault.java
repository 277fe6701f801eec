package dev.handfast.sim;

/** What can go wrong, and how likely it is at each opportunity in a schedule that has it at all. */
enum Fault {
    COORDINATOR_CRASH(0.012),
    /** A crash that also loses what the disk had not forced. */
    POWER_CUT(0.8),
    DATABASE_CRASH(0.008),
    PARTITION(0.008),
    LOST_REQUEST(0.02),
    LATE_REQUEST(0.025),
    REPEATED_REQUEST(0.05),
    LOST_REPLY(0.025),
    /** One activity stands still for seconds. */
    STALL(0.008),
    /** A process's clock leaps past the time for which recovery waits for a sibling. */
    CLOCK_LEAP(0.01),
    FAILED_FORCE(0.04),
    LOST_LOG(0.3),
    STALE_LOG(0.6),
    /** The server takes long to notice that a client has gone, and keeps its open branch meanwhile. */
    LINGERING_SESSION(0.6),
    NO_VOTE(0.05),
    APPLICATION_ROLLBACK(0.05),
    OUTER_ROLLBACK(0.3),
    /** Somebody rolls a prepared branch back in the database itself. */
    ROLLBACK_BY_HAND(0.02),
    /** The operator rules while the faults go on, and without checking what the databases show. */
    HASTY_OPERATOR(0.5),

    /** A broker stops listing a branch, and crashes before the commit is durable, so that the branch comes back. */
    UNDONE_COMMIT(0.15),

    /** A branch's snapshot is too old to show that its start has been fenced. */
    OLD_SNAPSHOT(0.7),

    // The rest strike only on the shared log, and the first two also with a deciding database.

    /** A whole process stands still for seconds. */
    PAUSE(0.01),
    /** A process is cut off from most databases at once. */
    ISOLATION(0.008),
    /** A request that is not waited for is sent late. */
    SLOW_LOG_DATABASE(0.03),
    EMPTY_LOG_DATABASE(0.04);

    final double chance;

    Fault(double chance) {
        this.chance = chance;
    }

    boolean canStrike(World world) {
        return switch (this) {
            case UNDONE_COMMIT -> world.brokers;
            case OLD_SNAPSHOT -> world.deciding;
            case PAUSE, ISOLATION -> world.shared || world.deciding;
            default -> world.shared || !needsSharedLog();
        };
    }

    boolean needsSharedLog() {
        return compareTo(PAUSE) >= 0;
    }
}
