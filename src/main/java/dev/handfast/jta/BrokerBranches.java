package dev.handfast.jta;

import dev.handfast.commit.Branch;
import dev.handfast.commit.BranchId;
import java.sql.SQLException;

/** What a transaction offers to a broker's session that joins it. */
public interface BrokerBranches {

    /** The xid for one more session on that node. */
    BranchId nextId(long node);

    /** Throws if the transaction has ended, and so will never end this branch. */
    void add(Branch branch) throws SQLException;

    /** Zero once the transaction's time is up. */
    int remainingMillis();

    /** Whether it is being ended behind the back of its own thread, as at a timeout, which may still be using the session. */
    boolean isEndedFromOutside();
}
