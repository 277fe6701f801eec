package dev.handfast.recovery;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxId;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A database as recovery sees it, over connections that no application uses. Every call has a time limit. */
public interface Participant {

    /**
     * A prepared transaction.
     *
     * @param branch null if it is not Handfast's
     * @param ageMillis zero if the database does not say
     */
    record Prepared(String gid, @Nullable BranchId branch, long ageMillis) {}

    /**
     * What the database knows of one start.
     *
     * @param position how far that start said its log was durable
     * @param silentMillis time since its last heartbeat, by the database's own clock
     */
    record Registration(CoordinatorStart start, boolean fenced, long beats, long position, long silentMillis) {}

    /** What the receipt table says of a transaction. */
    enum ReceiptState {
        /** Its branch here committed. */
        RECEIPT,
        /** Its branch here can never prepare. */
        BAR,
        /** It ended here long ago, and any receipt has been deleted. */
        FORGOTTEN,
        NOTHING
    }

    String name();

    /** Whether an empty database may take its place, as it may a witness's or that of one in memory. */
    default boolean mayBeReplaced() {
        return false;
    }

    /** Whether it only holds the shared log. It has no branch, so nothing waits for it. */
    default boolean isWitness() {
        return false;
    }

    /** The name that this database shows for the branch. */
    String gid(BranchId branch);

    /**
     * Creates our tables if they are missing, and returns the database's id.
     *
     * @throws dev.handfast.SetupException if the database cannot take part
     */
    long open() throws ParticipantException;

    /** Every start that is not fenced, or may still have receipts here. */
    List<Registration> starts() throws ParticipantException;

    /** Lets this start insert receipts, and stops the others from ever doing so, even if they have yet to register. */
    void register(CoordinatorStart start, List<CoordinatorStart> toFence) throws ParticipantException;

    /** Returns once these starts have no connection left, since a prepare may still be on its way over one. */
    void endSessions(List<CoordinatorStart> starts) throws ParticipantException;

    /** False if the start is fenced or unknown here. */
    boolean beat(CoordinatorStart start, long position) throws ParticipantException;

    /** Lists only after the connections that this process gave up on have ended. */
    List<Prepared> prepared() throws ParticipantException;

    void commit(BranchId branch) throws ParticipantException;

    void rollback(BranchId branch) throws ParticipantException;

    ReceiptState receiptState(TxId tx) throws ParticipantException;

    /** Tries to insert a bar, and returns what the table says after that: nothing, if an open branch holds the key. */
    ReceiptState bar(TxId tx) throws ParticipantException;

    /** Deletes a limited number of the start's receipts below the sequence number. True once none is left. */
    boolean collect(CoordinatorStart start, long below, boolean barsToo) throws ParticipantException;
}
