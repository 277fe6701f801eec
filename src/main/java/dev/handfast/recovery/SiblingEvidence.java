package dev.handfast.recovery;

import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.recovery.RecoveryTable.Siblings;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Weighs what the databases have shown of one transaction, for {@link RecoveryTable}. */
record SiblingEvidence(InDoubtTransaction doubt, Participants configured) {

    /** When the wait for unheard siblings began. */
    record Wait(long sinceMillis, long sinceStamp) {}

    /** @param patienceFromMillis a sibling is still waited for if the wait began after this */
    Siblings weigh(Wait wait, long patienceFromMillis) {
        Observations seen = doubt.observations;
        if (seen.show(ReceiptState.RECEIPT)) {
            return Siblings.RECEIPT;
        }
        if (doubt.tx.start().hasDecidingDatabase()) {
            return decidersWord(doubt.tx.start().logId());
        }
        // A bar goes only where a branch had to prepare, but a broker's xid need not name that database.
        boolean barred = doubt.participants().stream()
                .map(seen::latest)
                .anyMatch(one -> one != null && one.receiptState() == ReceiptState.BAR);
        if (barred || (seen.listOnlyOnBrokers() && seen.show(ReceiptState.BAR))) {
            return Siblings.BAR;
        }
        if (seen.show(ReceiptState.FORGOTTEN)) {
            return Siblings.FORGOTTEN;
        }
        // Time alone is no ground for giving up, since a pause of this process passes it too.
        boolean patient = wait.sinceMillis() > patienceFromMillis || seen.listOnlyOnBrokers();
        boolean awaited = configured.withBranches().stream()
                .anyMatch(one -> isUnheard(one.id()) && (patient || one.triedStamp < wait.sinceStamp()));
        return awaited ? Siblings.UNHEARD : Siblings.NOTHING;
    }

    /** It is waited for without end, since no other silence and no other bar counts. */
    private Siblings decidersWord(long decider) {
        Observation seen = doubt.observations.latest(decider);
        if (seen == null) {
            boolean mayBeConfigured = configured.withId(decider) != null
                    || configured.withBranches().stream().anyMatch(one -> one.id() == null);
            return mayBeConfigured ? Siblings.UNHEARD : Siblings.NOTHING;
        }
        return switch (seen.receiptState()) {
            case RECEIPT -> Siblings.RECEIPT;
            case BAR -> Siblings.BAR;
            case FORGOTTEN -> Siblings.FORGOTTEN;
            case NOTHING -> Siblings.UNHEARD;
        };
    }

    /** Whether a configured database has shown nothing, and could hold a branch. One with no id yet may be any. */
    private boolean isUnheard(@Nullable Long database) {
        Set<Long> participants = doubt.participants();
        if (database == null) {
            return !doubt.knowsAllParticipants()
                    || !configured.unconfigured(participants).isEmpty();
        }
        return doubt.observations.latest(database) == null
                && (participants.contains(database) || !doubt.knowsAllParticipants());
    }
}
