package dev.handfast.commit;

import org.jspecify.annotations.Nullable;

/** The coordinator's memory across crashes. */
public interface DecisionLog {

    /** The identity that new transactions get. */
    CoordinatorStart start();

    /** What has been forced or appended. */
    LogState state();

    /** Returns once the record is durable. Only then does it show in {@link #state}. */
    void force(LogRecord record) throws LogFailedException;

    /** The same for a ruling on a transaction whose receipts have been deleted, which no verdict will ever decide. */
    default void forceOnForgotten(LogRecord.Ruling ruling) throws LogFailedException {
        force(ruling);
    }

    /** Shows in {@link #state} at once, and may be lost in a crash. Never waits. */
    void append(LogRecord record);

    /** How much is durable. Databases are told, so that they can later expose an old copy of the log. */
    long position();

    /** Why nothing can be forced, or null if all is well. */
    @Nullable
    String failure();

    /** How long recovery waits for an unreachable sibling, whose receipt could expose an old copy of this log. */
    default long patienceMillis() {
        return 30_000;
    }

    /** Whether {@link LogState#bindings} is whole, so that a name which it lacks has never had a database. */
    default boolean knowsItsDatabases() {
        return true;
    }

    /**
     * Says that a branch of this transaction is prepared. If this process has ended an abort that another still holds,
     * the prepare came late, and the log's state gets the record back.
     */
    default void recall(TxId tx) {}

    /** Says that a database no longer takes this start's receipts. The shared log finds that out by itself. */
    default void wasFenced(CoordinatorStart start) {}

    /** Whether the log does not cover the start yet, but will once a ballot has settled it. */
    default boolean awaitsVerdict(CoordinatorStart of) {
        return false;
    }

    /** Whether the absence of a record about a transaction of this start proves that none was ever forced. */
    default boolean covers(CoordinatorStart of) {
        return of.equals(start()) ? failure() == null : state().covers(of, 0);
    }
}
