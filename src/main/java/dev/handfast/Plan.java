package dev.handfast;

import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.List;
import java.util.Set;

/** A transaction that announced its databases through {@link Handfast#plan}. It stays readable after the end. */
public interface Plan {

    /** The longest {@link #note}, in characters. */
    int MAX_NOTE_LENGTH = 1 << 20;

    /** Where a transaction stands. */
    enum Outcome {
        /** It has not ended. */
        RUNNING,
        /** Durable and visible on every database. */
        COMMITTED,
        /** The decision to commit is durable, and a database has yet to apply it. */
        COMMITTING,
        /** It changed nothing, and never will. */
        ABORTED,
        /** It may have committed: a reply or a forced write was lost. */
        UNKNOWN
    }

    /** Some SQL for one database. */
    @FunctionalInterface
    interface Visit {
        /** The connection is closed afterwards. Use no other, since this may run on any thread. */
        void run(String database, Connection connection) throws SQLException;
    }

    /** An id that never repeats, made of letters, digits and hyphens. It is the id in the in-doubt list. */
    String id();

    /** Text for the in-doubt list that says what this transaction does. It is stored with the decision to commit. */
    void note(String note);

    /** Promises that this transaction changed nothing in the database, although it may have locked rows there. */
    void onlyRead(String database);

    /** More exact than the exception or the normal return of a commit. Any thread may ask. */
    Outcome outcome();

    /** The same, except that it is {@code COMMITTED} as soon as the transaction has ended and this database shows it. */
    Outcome outcome(String database);

    /**
     * Visits these databases at once, and returns when all visits have ended. Unlike {@link Handfast#concurrently} it
     * sets no savepoint, and so costs no round trip, and a visit that fails is not undone alone.
     *
     * @throws SQLException the failure of the first of them that failed
     * @throws IllegalStateException on any thread but the transaction's own, or while concurrent tasks run
     */
    void onEach(List<String> databases, Visit visit) throws SQLException;

    /** The databases on which the transaction has lost its connection, or has been waiting for this long. Any thread may ask. */
    Set<String> troubled(Duration patience);

    /**
     * Stops waiting for a database, by closing the transaction's connection to it. Before the decision that aborts the
     * transaction. After it, the other databases commit and this one is left to recovery. Any thread may call it.
     */
    void giveUpOn(String database);
}
