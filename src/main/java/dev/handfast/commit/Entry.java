package dev.handfast.commit;

import java.util.List;

/**
 * What the log holds about one unfinished transaction. A later entry replaces an earlier one.
 *
 * @param participants the databases that must prepare
 * @param outer the outer manager's xid in text form, or empty
 */
public record Entry(
        TxId tx, Kind kind, Roster roster, List<Long> participants, long timeMillis, String note, String outer)
        implements LogRecord {

    /** How far the transaction got. */
    public enum Kind {
        /** About to prepare under presumed commit, or given up by its outer manager. */
        BEGUN,
        /** Prepared for an outer manager. */
        PREPARED,
        COMMIT,
        /** Written so that the transaction stays listed. Nothing depends on its being durable. */
        ABORT
    }

    public Entry with(Kind next) {
        return new Entry(tx, next, roster, participants, timeMillis, note, outer);
    }

    public boolean isDecided() {
        return kind == Kind.COMMIT || kind == Kind.ABORT;
    }
}
