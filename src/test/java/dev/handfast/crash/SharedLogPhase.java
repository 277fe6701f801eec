package dev.handfast.crash;

import static dev.handfast.rig.CommitPoint.COMMIT;
import static dev.handfast.rig.CommitPoint.PREPARE;

import dev.handfast.rig.Fault;
import dev.handfast.rig.FaultProxy;
import java.util.List;

/** Where a transfer from a to b can be made to stand still on the shared log. */
enum SharedLogPhase {
    HOLDING_LOCKS,
    BETWEEN_PREPARES,
    ALL_PREPARED,
    PRECOMMIT_ON_A_MINORITY,
    PRECOMMIT_ON_A_MAJORITY,
    BEFORE_THE_COMMITS,
    BETWEEN_THE_COMMITS;

    static final String PRECOMMIT = "WITH owned";

    /** Stops the next transfer here. It has arrived once each of the faults has struck. */
    List<Fault> arm(FaultProxy a, FaultProxy b) {
        return switch (this) {
            case HOLDING_LOCKS -> List.of(a.first("SKIP LOCKED").holdReply());
            case BETWEEN_PREPARES ->
                List.of(a.first(PREPARE).holdReply(), b.first(PREPARE).hold());
            case ALL_PREPARED ->
                List.of(a.first(PREPARE).holdReply(), b.first(PREPARE).holdReply());
            case PRECOMMIT_ON_A_MINORITY ->
                List.of(a.first(PRECOMMIT).holdReply(), b.first(PRECOMMIT).hold());
            case PRECOMMIT_ON_A_MAJORITY ->
                List.of(a.first(PRECOMMIT).holdReply(), b.first(PRECOMMIT).holdReply());
            case BEFORE_THE_COMMITS ->
                List.of(a.first(COMMIT).hold(), b.first(COMMIT).hold());
            case BETWEEN_THE_COMMITS ->
                List.of(a.first(COMMIT).holdReply(), b.first(COMMIT).hold());
        };
    }

    /** A pre-commit on a alone counts if the taker's majority includes a, as it must without the witness. */
    List<Boolean> mayBeApplied(boolean witnessLives) {
        return switch (this) {
            case HOLDING_LOCKS, BETWEEN_PREPARES, ALL_PREPARED -> List.of(false);
            case PRECOMMIT_ON_A_MINORITY -> witnessLives ? List.of(true, false) : List.of(true);
            case PRECOMMIT_ON_A_MAJORITY, BEFORE_THE_COMMITS, BETWEEN_THE_COMMITS -> List.of(true);
        };
    }
}
