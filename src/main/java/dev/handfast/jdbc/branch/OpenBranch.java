package dev.handfast.jdbc.branch;

import dev.handfast.commit.TxId;

/** A branch that holds a connection, as the search for deadlocks sees it. */
public interface OpenBranch {

    TxId tx();

    /** When its transaction began, by the wall clock. */
    long beganMillis();

    int remainingMillis();

    /** Whether a statement of the application's has been running for so long. */
    boolean isBusyFor(long millis);

    /** From now on everything that the application tries here fails, its commit too. */
    void abortForDeadlock();
}
