package dev.handfast;

/** What is to become of a transaction. */
public enum Decision {
    COMMIT,
    ABORT,
    UNKNOWN
}
