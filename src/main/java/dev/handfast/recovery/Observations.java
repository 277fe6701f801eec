package dev.handfast.recovery;

import dev.handfast.recovery.Participant.ReceiptState;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * What each participant last showed of one transaction.
 *
 * <p><b>Stale evidence.</b> A database's list shows how things stood when it was asked for, so each observation has
 * the stamp of that moment, and counts only if it is newer than whatever may have overtaken it:
 *
 * <ul>
 *   <li>A later observation of the same database overtakes it.
 *   <li>The log's coming to cover the transaction overtakes it, unless it is final and already held. A verdict leaves
 *       out what its start had finished, so a branch that was seen before it is no ground for presuming an abort.
 *   <li>Its submission to recovery, a new record and a ruling overtake the absence of a branch, which may have prepared since.
 * </ul>
 */
final class Observations {

    private final Map<Long, Observation> byParticipant = new TreeMap<>();
    private long absenceCountsAfter;
    private long countFrom;

    void overtakeAbsences(long stamp) {
        absenceCountsAfter = stamp;
    }

    void overtakeAllButFinal(long stamp) {
        byParticipant.values().removeIf(seen -> !seen.isFinal());
        countFrom = stamp;
    }

    /** Returns false, and changes nothing, if the observation is stale. */
    boolean add(long participant, Observation seen) {
        Observation before = latest(participant);
        if (seen.stamp() < countFrom || (before != null && before.stamp() > seen.stamp())) {
            return false;
        }
        byParticipant.put(participant, seen);
        return true;
    }

    @Nullable
    Observation latest(long participant) {
        return byParticipant.get(participant);
    }

    /** The latest, unless it is too old to say that a branch is absent. */
    @Nullable
    Observation current(long participant) {
        Observation seen = latest(participant);
        return seen != null && (seen.listed() || seen.stamp() > absenceCountsAfter) ? seen : null;
    }

    boolean show(ReceiptState receiptState) {
        return byParticipant.values().stream().anyMatch(seen -> seen.receiptState() == receiptState);
    }

    boolean listAny() {
        return byParticipant.values().stream().anyMatch(Observation::listed);
    }

    /** Such a branch may be a late prepare, or may have come back after its commit was seen, and only receipts can tell. */
    boolean listOnlyOnBrokers() {
        return listAny()
                && byParticipant.values().stream().filter(Observation::listed).allMatch(Observation::onBroker);
    }
}
