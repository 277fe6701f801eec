package dev.handfast.commit;

/** What it means when the log has no record of a prepared transaction. */
public enum Protocol {
    PRESUMED_ABORT,
    PRESUMED_COMMIT
}
