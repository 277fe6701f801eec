package dev.handfast.recovery;

import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord.Kind;
import org.jspecify.annotations.Nullable;

/** What to do with a prepared branch. The first row that fits decides. */
final class RecoveryTable {

    /** Who may be driving the branch. */
    enum Standing {
        FOREIGN,
        /** In this process, or so young that its own coordinator is probably at work. */
        RUNNING,
        ABANDONED
    }

    /** The weightiest thing that the other databases have shown, weightiest first. */
    enum Siblings {
        RECEIPT,
        BAR,
        /** One has deleted its receipts for the transaction, so its silence proves nothing. */
        FORGOTTEN,
        /** One has not answered yet, and still has time to. */
        UNHEARD,
        NOTHING
    }

    /** What follows from the log's having no decision. */
    enum Presumption {
        /** The log does not cover the branch. */
        NONE,
        ABORT,
        COMMIT
    }

    /**
     * All that is known about one branch.
     *
     * @param endedHere its own database shows a receipt for it, or has long forgotten it
     * @param logged the kind of its log record, or null
     */
    record Facts(
            Standing standing, boolean endedHere, @Nullable Kind logged, Siblings siblings, Presumption presumption) {

        static Facts unexamined(Standing standing) {
            return new Facts(standing, false, null, Siblings.UNHEARD, Presumption.NONE);
        }
    }

    enum Action {
        LEAVE,
        /** Unprepared work that H2 lists under a finished transaction's name, or a prepare that came far too late. */
        ROLL_BACK_GHOST,
        COMMIT,
        ROLL_BACK,
        AWAIT_OUTER,
        ASK_SIBLINGS,
        BLOCKED
    }

    private RecoveryTable() {}

    static Action decide(Facts branch) {
        if (branch.standing() != Standing.ABANDONED) {
            return Action.LEAVE;
        }
        if (branch.endedHere()) {
            return Action.ROLL_BACK_GHOST;
        }
        if (branch.logged() == Kind.ABORT) {
            return Action.ROLL_BACK;
        }
        if (branch.logged() == Kind.COMMIT || branch.siblings() == Siblings.RECEIPT) {
            return Action.COMMIT;
        }
        if (branch.siblings() == Siblings.BAR) {
            return Action.ROLL_BACK;
        }
        if (branch.logged() == Kind.PREPARED) {
            return Action.AWAIT_OUTER;
        }
        if (branch.siblings() == Siblings.FORGOTTEN) {
            return Action.BLOCKED;
        }
        if (branch.siblings() == Siblings.UNHEARD) {
            // An old copy of the log can look genuine. A sibling's receipt would expose it.
            return Action.ASK_SIBLINGS;
        }
        return switch (branch.presumption()) {
            case ABORT -> Action.ROLL_BACK;
            case COMMIT -> Action.COMMIT;
            case NONE -> Action.BLOCKED;
        };
    }

    /**
     * Presumed commit forces a begin record before any prepare, so there no record means commit. That holds only
     * below the horizon, where the log is proven to have known the transaction.
     */
    static Presumption presume(TxId tx, boolean covered, boolean begun, long horizon) {
        if (!covered) {
            return Presumption.NONE;
        }
        if (tx.start().protocol() == Protocol.PRESUMED_ABORT || begun) {
            return Presumption.ABORT;
        }
        return tx.sequence() < horizon ? Presumption.COMMIT : Presumption.NONE;
    }
}
