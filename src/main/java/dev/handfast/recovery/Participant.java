package dev.handfast.recovery;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxId;
import java.util.List;

/** A database as recovery sees it. */
public non-sealed interface Participant extends BranchHolder {

    /**
     * A participant on which a start may have prepared, as a database that keeps the start's receipts has stored it.
     *
     * @param origin see {@link BrokerNode#origin}. Empty for a database, as is the address
     */
    record Stored(CoordinatorStart start, long id, String name, String origin, String address) {

        public boolean isBroker() {
            return !origin.isEmpty();
        }
    }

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

    /** Whether an empty database may take its place, as it may a witness's or that of one in memory. */
    default boolean mayBeReplaced() {
        return false;
    }

    /** Whether it only holds the shared log. It has no branch, so nothing waits for it. */
    default boolean isWitness() {
        return false;
    }

    /** How long a start that decides here may go without a heartbeat before it is fenced. */
    default long silenceMillis() {
        return Handshake.SILENCE_MILLIS;
    }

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

    ReceiptState receiptState(TxId tx) throws ParticipantException;

    /** Tries to insert a bar, and returns what the table says after that: nothing, if an open branch holds the key. */
    ReceiptState bar(TxId tx) throws ParticipantException;

    /** Deletes a limited number of the start's receipts below the sequence number. True once none is left. */
    boolean collect(CoordinatorStart start, long below, boolean barsToo) throws ParticipantException;

    ParticipantStore store();
}
