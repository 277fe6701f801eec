package dev.handfast.ledger.port;

import org.jspecify.annotations.Nullable;

/** A database did not do what it was asked. The message is for the log, and so quotes nothing that a user sent. */
public final class ShardException extends RuntimeException {

    /** What went wrong, as far as the ledger acts on it. */
    public enum Kind {
        LOCK_TIMEOUT,
        DUPLICATE_KEY,
        /** A deadlock, or the like. */
        CONFLICT,
        /** A character that the database's encoding lacks. */
        UNSTORABLE,
        /** A constraint or a trigger said no. */
        REJECTED,
        /** The server has no room, or takes no writes. */
        CANNOT_WRITE,
        /** A later release has upgraded the tables. */
        NEWER_TABLES,
        /** The connection, the server or the transaction failed, whatever rows it was given. */
        FAILED;

        /** Whether one of the statement's rows may be the cause. */
        public boolean blamesRows() {
            return this != CANNOT_WRITE && this != NEWER_TABLES && this != FAILED;
        }

        /** Whether another transaction was in the way, and may be gone at the next try. */
        public boolean isContention() {
            return this == LOCK_TIMEOUT || this == DUPLICATE_KEY || this == CONFLICT;
        }
    }

    private static final long serialVersionUID = 1L;

    private final Kind kind;
    private final @Nullable String shard;
    private final String words;

    public ShardException(Kind kind, @Nullable String shard, String message, String words) {
        super(message, null, false, false);
        this.kind = kind;
        this.shard = shard;
        this.words = words;
    }

    /** Any failure in one line, for the log and for operators. */
    public static String describe(Exception failure) {
        return failure instanceof ShardException
                ? String.valueOf(failure.getMessage())
                : failure.toString().lines().findFirst().orElse("");
    }

    public Kind kind() {
        return kind;
    }

    /** Null if it was the commit that failed. */
    public @Nullable String shard() {
        return shard;
    }

    /** The words of the database or else of the resource manager, for the sender of what it rejected. */
    public String words() {
        return words;
    }
}
