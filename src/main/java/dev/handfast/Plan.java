package dev.handfast;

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

    /** An id that never repeats, made of letters, digits and hyphens. It is the id in the in-doubt list. */
    String id();

    /** Text for the in-doubt list that says what this transaction does. It is stored with the decision to commit. */
    void note(String note);

    /** Promises that this transaction changed nothing in the database, although it may have locked rows there. */
    void onlyRead(String database);

    /** More exact than the exception or the normal return of a commit. Any thread may ask. */
    Outcome outcome();
}
