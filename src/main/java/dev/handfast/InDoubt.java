package dev.handfast;

import java.util.List;

/**
 * What recovery has not been able to finish. Healthy transactions in flight are not listed. Applications read this
 * type and the types in it, and do not construct them: later releases may add components and constants.
 *
 * @param unreachable databases and brokers' nodes that could not be looked at, and may hold branches that are not listed
 * @param foreign prepared transactions that Handfast did not make, and never touches
 */
public record InDoubt(List<Transaction> transactions, List<String> unreachable, List<Foreign> foreign) {

    /** Why a transaction is listed. */
    public enum State {
        /** Decided, and waiting for a database. */
        COMMITTING,
        /** Decided, and waiting for a database. */
        ABORTING,
        /** Prepared for an outer transaction manager, which has not decided. */
        AWAITING_OUTER,
        /** Neither a log nor a sibling branch can tell the outcome. */
        BLOCKED,
        /** A branch ended against the decision. Listed until an operator acknowledges it. */
        DAMAGED
    }

    /** What a database last showed of a branch. */
    public enum BranchState {
        PREPARED,
        COMMITTED,
        /** Neither prepared nor committed: rolled back, or never prepared. */
        ROLLED_BACK,
        /** Not prepared, and so old that its receipt, if it had one, has been deleted; or on a broker, which keeps none. */
        ENDED,
        UNREACHABLE
    }

    /**
     * One transaction in doubt.
     *
     * @param note what {@link Plan#note} was given, or empty if that is not known
     * @param allBranchesListed false if it may have had branches that nothing shows, such as one that never prepared
     * @param name Spring's name for it, which is that of its {@code @Transactional} method, or empty if no record has that
     */
    public record Transaction(
            String id,
            State state,
            Decision decision,
            long ageSeconds,
            String advice,
            List<Branch> branches,
            String note,
            boolean allBranchesListed,
            String name) {

        /** One with no name. */
        public Transaction(
                String id,
                State state,
                Decision decision,
                long ageSeconds,
                String advice,
                List<Branch> branches,
                String note,
                boolean allBranchesListed) {
            this(id, state, decision, ageSeconds, advice, branches, note, allBranchesListed, "");
        }

        /** One that may have more branches than these. */
        public Transaction(
                String id,
                State state,
                Decision decision,
                long ageSeconds,
                String advice,
                List<Branch> branches,
                String note) {
            this(id, state, decision, ageSeconds, advice, branches, note, false);
        }
    }

    /**
     * One database's part of a transaction, or that of one node of a broker.
     *
     * @param database a node's name is {@code broker-} and its id
     * @param gid the name that the database itself shows, or empty if the database is no longer configured
     */
    public record Branch(String database, BranchState state, String gid) {}

    /** A prepared transaction of some other software. */
    public record Foreign(String database, String gid, long ageSeconds) {}
}
