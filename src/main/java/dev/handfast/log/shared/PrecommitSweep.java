package dev.handfast.log.shared;

import dev.handfast.log.shared.Acceptor.Heartbeat;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/**
 * Where one log database may still hold finished pre-commits of one slot. An old snapshot there keeps every deleted row
 * in the index, so a heartbeat must not look at all positions.
 */
final class PrecommitSweep {

    /**
     * What one heartbeat deletes, apart from the positions that are open.
     *
     * @param above the positions above this, up to the heartbeat's own
     * @param ended earlier positions that were open until now
     * @param revisitAbove a stretch of old positions, where an insert that was never answered may have landed since
     * @param floor if not zero, it is time to store that readers need no position up to this, unless it is open
     */
    record Step(long above, List<Long> ended, long revisitAbove, long revisitUpTo, long floor) {}

    /** The length of a revisited stretch, and how far the stored floor lags. */
    private static final long STRETCH = 1_000;

    final String slot;

    private long sweptUpTo;
    private List<Long> open = List.of();
    private long revisitedUpTo;
    private long floor;

    PrecommitSweep(String slot) {
        this.slot = slot;
    }

    /** Counts as swept from now, so that an insert which lands during the heartbeat is not forgotten after it. */
    synchronized Step begin(Heartbeat heartbeat) {
        long above = sweptUpTo;
        sweptUpTo = heartbeat.upTo();
        Set<Long> ended = new HashSet<>(open);
        heartbeat.open().forEach(ended::remove);
        long revisitAbove = revisitedUpTo < above ? revisitedUpTo : 0;
        revisitedUpTo = Math.min(revisitAbove + STRETCH, above);
        // The lag lets the slot's settling find what landed late just before its owner stopped.
        long newFloor = above - STRETCH;
        return new Step(
                above, List.copyOf(ended), revisitAbove, revisitedUpTo, newFloor >= floor + STRETCH ? newFloor : 0);
    }

    synchronized void succeeded(Heartbeat heartbeat, Step step) {
        open = heartbeat.open();
        floor = Math.max(floor, step.floor());
    }

    synchronized void failed(Step step) {
        sweptUpTo = Math.min(sweptUpTo, step.above());
    }

    /** A database that the majority did not wait for may store a pre-commit after the heartbeat that would delete it. */
    synchronized void mayHaveStored(long position) {
        sweptUpTo = Math.min(sweptUpTo, position - 1);
    }
}
