package dev.handfast.commit;

/** One database's part of a running transaction. Whichever call ends it also gives its connection back. */
public interface Branch {

    /** The id of its database. */
    long database();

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

    /** Inserts the receipt and prepares. A return is a yes vote. */
    void prepare() throws ParticipantException;

    /** Commits a prepared branch. */
    void commit() throws ParticipantException;

    /** Commits a branch that has not prepared. */
    void commitOnePhase() throws ParticipantException;

    /** Does nothing to a branch that has ended. Throws only if the branch may still be prepared. */
    void rollback() throws ParticipantException;

    /** Gives the connection back, and leaves the branch prepared for recovery. */
    void abandon();
}
