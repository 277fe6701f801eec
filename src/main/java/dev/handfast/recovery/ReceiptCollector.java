package dev.handfast.recovery;

import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.RunningTransactions;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.Participant.Prepared;
import dev.handfast.recovery.Participant.Registration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Deletes receipts that nobody can need. It marks how far the coordinator has got, waits for the retention time and
 * for a later list from every database that can hold a branch, and then deletes below the mark and below anything
 * still unfinished.
 */
final class ReceiptCollector {

    private record Watermark(
            long millis, long stamp, long horizon, CoordinatorStart start, List<CoordinatorStart> earlier) {}

    private final DecisionLog log;
    private final RunningTransactions running;
    private final InDoubtTransactions inDoubt;
    private final List<ParticipantState> participantStates;
    private final Clock clock;
    private final long retentionMillis;

    /** For each database, the starts whose receipts are still to be deleted, and below what. */
    private final Map<ParticipantState, Map<CoordinatorStart, Long>> due = new HashMap<>();

    private @Nullable Watermark watermark;

    ReceiptCollector(
            DecisionLog log,
            RunningTransactions running,
            InDoubtTransactions inDoubt,
            List<ParticipantState> participantStates,
            Clock clock,
            long retentionMillis) {
        this.log = log;
        this.running = running;
        this.inDoubt = inDoubt;
        this.participantStates = participantStates;
        this.clock = clock;
        this.retentionMillis = retentionMillis;
    }

    void collect(ParticipantState participantState) throws ParticipantException {
        Map<CoordinatorStart, Long> limits = dueAt(participantState);
        if (limits.isEmpty()) {
            return;
        }
        boolean done = true;
        for (Registration known : participantState.participant().starts()) {
            Long below = limits.get(known.start());
            if (below != null) {
                // A bar is all that stops a start that is not fenced from preparing.
                done &= participantState.participant().collect(known.start(), below, known.fenced());
            }
        }
        if (done) {
            synchronized (this) {
                due.remove(participantState, limits);
            }
        }
    }

    private synchronized Map<CoordinatorStart, Long> dueAt(ParticipantState participantState) {
        Watermark last = watermark;
        if (last == null || isRipe(last)) {
            if (last != null) {
                Map<CoordinatorStart, Long> limits = limits(last);
                participantStates.forEach(each -> due.put(each, limits));
            }
            long horizon = running.horizon();
            watermark = new Watermark(
                    clock.millis(),
                    inDoubt.stamp(),
                    horizon,
                    log.start(),
                    log.state().coveredStarts().stream()
                            .filter(this::canPrepareNoMore)
                            .toList());
        }
        return due.getOrDefault(participantState, Map.of());
    }

    /** A verdict does not stop its start. A prepare that landed after the receipts had gone would be blocked. */
    private boolean canPrepareNoMore(CoordinatorStart start) {
        // An old copy of the log may not know that an earlier start has used a database.
        if (participantStates.stream()
                .anyMatch(one -> one.id() == null && !one.participant().isWitness())) {
            return false;
        }
        return !start.isShared() || awaited().allMatch(participantState -> participantState.fenced.contains(start));
    }

    private boolean isRipe(Watermark last) {
        return clock.millis() - last.millis() >= retentionMillis
                && awaited()
                        .allMatch(participantState -> participantState.listing().stamp() > last.stamp());
    }

    private Stream<ParticipantState> awaited() {
        return participantStates.stream().filter(ParticipantState::mayHoldOurBranches);
    }

    private Map<CoordinatorStart, Long> limits(Watermark last) {
        Map<CoordinatorStart, Long> limits = new HashMap<>();
        last.earlier().forEach(start -> limits.put(start, Long.MAX_VALUE));
        limits.put(last.start(), last.horizon());
        limits.keySet().removeIf(start -> !log.covers(start));

        Consumer<TxId> keep = tx -> limits.computeIfPresent(tx.start(), (s, below) -> Math.min(below, tx.sequence()));
        running.view().running().forEach(keep);
        log.state().txRecords().forEach(txRecord -> keep.accept(txRecord.tx()));
        inDoubt.all().forEach(doubt -> keep.accept(doubt.tx));
        for (ParticipantState participantState : participantStates) {
            for (Prepared prepared : participantState.listing().prepared()) {
                if (prepared.branch() != null) {
                    keep.accept(prepared.branch().tx());
                }
            }
        }
        return limits;
    }
}
