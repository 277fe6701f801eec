package dev.handfast.ledger.port;

import dev.handfast.ledger.model.ranges.ShardRanges;

/** A shard's copy of the map. */
public interface MapStore {

    /** How the map is locked, until the transaction ends. */
    enum Lock {
        /** Keeps it from changing. Gives up at once, and without an error, if it is being changed. */
        SHARED_IF_FREE,
        /** Keeps it from changing, and must come first in {@link Databases#read}. Waits briefly, and then fails. */
        SHARED,
        /** For changing it. Waits briefly, and then fails. */
        EXCLUSIVE
    }

    /**
     * What a database says of itself.
     *
     * @param version that of its tables
     * @param named whether it has been a shard, with a map or without
     */
    record Standing(int version, boolean named, boolean retired) {}

    /** Returns whether it got the lock. */
    boolean lock(Lock how);

    ShardRanges read();

    /** Some text that changes whenever the map does. */
    String stamp();

    /** Also names the shard. Like {@link #retire}, it needs the exclusive lock. */
    void write(ShardRanges map);

    void retire();

    Standing standing();

    /** Whether a process of a release that knows no map is connected. It would deny ids that are added now. */
    boolean hasInstanceWithoutMap();
}
