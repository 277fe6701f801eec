package dev.handfast.commit;

import java.util.List;

/**
 * What the log holds about one unfinished transaction. A later record replaces an earlier one.
 *
 * @param participants the databases and brokers' nodes that must prepare, or decide
 * @param outer the outer manager's xid in text form, or empty
 * @param name what the application calls the transaction, or empty. A record that has an outer xid is stored without it
 */
public record TxRecord(
        TxId tx,
        Kind kind,
        NamedParticipants named,
        List<Long> participants,
        long timeMillis,
        String note,
        String outer,
        String name)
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

    public TxRecord with(Kind next) {
        return new TxRecord(tx, next, named, participants, timeMillis, note, outer, name);
    }

    public boolean isDecided() {
        return kind == Kind.COMMIT || kind == Kind.ABORT;
    }
}
