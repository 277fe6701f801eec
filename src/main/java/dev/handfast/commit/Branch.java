package dev.handfast.commit;

/** One database's or one broker session's part of a running transaction. Whichever call ends it also gives its connection back. */
public interface Branch {

    /** The id of its database, or of its broker's node. */
    long database();

    /** A broker keeps no receipt, so it commits only after a database has. */
    default boolean isOnBroker() {
        return false;
    }

    /**
     * Closes the branch to the application, and says whether it wrote.
     *
     * @throws ParticipantException if some of its work was lost, in which case a driver would still vote yes
     */
    boolean seal() throws ParticipantException;

    /** Whether {@link #seal} may have to wait for the database, and so is worth a thread of its own. */
    default boolean sealMayWait() {
        return true;
    }

    /** Known once it is sealed. */
    default Ordering ordering() {
        return Ordering.NONE;
    }

    /** Returns if the guard of a prepared branch has stood from its vote until after this call began. */
    default void confirmGuard() throws ParticipantException {}

    /** Inserts the receipt, in a database, and prepares. A return is a yes vote. */
    void prepare() throws ParticipantException;

    /** Commits a prepared branch. */
    void commit() throws ParticipantException;

    /** Commits a branch that has not prepared. */
    void commitOnePhase() throws ParticipantException;

    /**
     * Inserts the receipt and commits without preparing, which decides the transaction.
     *
     * @throws ParticipantException as a refusal only if the commit can never happen
     */
    default void decide() throws ParticipantException {
        throw ParticipantException.refused("Only a database can decide a transaction.", null);
    }

    /** Does nothing to a branch that has ended. Throws only if the branch may still be prepared. */
    void rollback() throws ParticipantException;

    /** Gives the connection back, and leaves the branch prepared for recovery. */
    void abandon();
}
