package dev.handfast.recovery;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.ParticipantException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Where branches lie prepared, as recovery sees it, over connections that no application uses. Every call has a time limit. */
public sealed interface BranchHolder permits Participant, BrokerNode {

    /**
     * A prepared transaction.
     *
     * @param branch null if it is not Handfast's
     * @param ageMillis zero if the server does not say
     */
    record Prepared(String gid, @Nullable BranchId branch, long ageMillis) {}

    String name();

    /** The name that the server shows for the branch. */
    String gid(BranchId branch);

    /** A database lists only after the connections that this process gave up on have ended. */
    List<Prepared> prepared() throws ParticipantException;

    void commit(BranchId branch) throws ParticipantException;

    void rollback(BranchId branch) throws ParticipantException;

    /** Whether the last attempt to end this listed branch showed that it had been ended otherwise, as by an administrator. */
    boolean wasOverruled(BranchId branch);

    /** Takes such a branch off the list. */
    void forget(BranchId branch) throws ParticipantException;
}
