package dev.handfast.contract;

/** Where a commit can be made to stand still. The product's branch is driven by the transaction's own thread. */
enum Step {
    /** The product has committed, and PostgreSQL has not. A proxy holds it there. */
    PRODUCT_COMMITTED(true, null, null),
    DECIDED(true, "commit.Coordinator.commitPrepared", "commit.Coordinator.commitPrepared"),
    PARTNER_COMMITTED(true, "jdbc.branch.JdbcBranch.commit", null),
    PREPARED(false, "commit.Coordinator.decideInLog", "commit.Coordinator.decideInDatabase"),
    /** The product's branch has its receipt and has ended. It has neither prepared nor committed. */
    ENDED(false, "jdbc.branch.ConnectionLease.prepare", "jdbc.dialect.Dialect.commitWithReceipt"),
    WORKING(false, "commit.Coordinator.endReaders", "commit.Coordinator.endReaders");

    final boolean decided;
    private final String whenPreparing;
    private final String whenDeciding;

    Step(boolean decided, String whenPreparing, String whenDeciding) {
        this.decided = decided;
        this.whenPreparing = whenPreparing;
        this.whenDeciding = whenDeciding;
    }

    /** Of the row that its sale inserts. */
    int id() {
        return ordinal() + 1;
    }

    /** The class and the method at which the thread stops, or null. */
    String stop(boolean deciding) {
        return deciding ? whenDeciding : whenPreparing;
    }
}
