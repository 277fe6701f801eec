package dev.handfast.sim;

/** What may go wrong in a schedule and stay so, although the random faults stop. The docs call each of these tolerated. */
enum LastingFault {
    WITNESS_DOWN,
    WITNESS_EMPTIED,
    /** It stays in the settings. */
    SHARD_DOWN,
    /** It is gone for good, and is taken out of the settings in the end. */
    SHARD_REMOVED,
    /** It answers again with nothing in it, and is taken out of the settings in the end. */
    SHARD_EMPTIED,
    /** An instance loses every shard, and keeps the shared log. */
    INSTANCE_CUT_OFF,

    /** A broker's node stays away, however long receipts are kept. */
    NODE_DOWN,

    /** It is gone for good, and the operator writes it off in the end. */
    NODE_LOST;

    boolean needsBrokers() {
        return this == NODE_DOWN || this == NODE_LOST;
    }

    boolean needsSharedLog() {
        return this != SHARD_DOWN && this != SHARD_REMOVED && !needsBrokers();
    }
}
