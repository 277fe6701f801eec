package dev.handfast.sim;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.Participant.Registration;
import java.io.IOException;
import java.util.List;

/** Where one node's decisions live between its starts. Each kind of log has one, with that kind's own faults. */
interface LogHome {

    /** What became of the log while its node was down. */
    enum Fate {
        KEPT,
        LOST,
        STALE
    }

    DecisionLog open(SimProcess process, Protocol protocol) throws IOException;

    /** Called between a crash and the next start. */
    Fate sufferDowntime();

    /** Whether a decision to commit would survive the worst crash that could happen now. */
    boolean holdsDurableCommit(TxId tx);

    /** Whether an instance may act on the log's silence about a start that is not its own. */
    default boolean mayCover(CoordinatorStart other) {
        return true;
    }

    /** Whether the log is an old copy, and no database that was contacted since could have shown that. */
    default boolean isUnexposedCopy() {
        return false;
    }

    /** Takes what a database said at first contact. True if that is the first proof that the log is an old copy. */
    default boolean contacted(List<Registration> known) {
        return false;
    }
}
