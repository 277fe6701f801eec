package dev.handfast.jdbc.branch;

import java.sql.SQLException;

/** The transaction that a branch belongs to. */
public interface BranchOwner {

    /** See {@link PoolAdmission#currentOwner}. Connections count by thread, so that suspended transactions count too. */
    Thread thread();

    /** By the wall clock. */
    long beganMillis();

    /**
     * Called before each use by the application. Waits until the calling thread may use the branch.
     *
     * @return how many nested transactions are open around that use
     */
    int enter(JdbcBranch branch) throws SQLException;
}
