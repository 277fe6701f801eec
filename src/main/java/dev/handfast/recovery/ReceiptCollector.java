package dev.handfast.recovery;

import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.RunningTransactions;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.Participant.Registration;
import dev.handfast.recovery.Participant.Stored;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Deletes receipts that nobody can need. It notes how far the coordinator has got, waits for the retention time and
 * for a later list from every database and broker's node that can hold a branch, and then deletes below that watermark and below anything
 * still unfinished.
 */
final class ReceiptCollector {

    private record Watermark(
            long millis, long stamp, long horizon, CoordinatorStart start, List<CoordinatorStart> earlier) {}

    private final DecisionLog log;
    private final RunningTransactions running;
    private final InDoubtTransactions inDoubt;
    private final Participants configured;
    private final SilentStarts silent;
    private final Clock clock;
    private final long retentionMillis;

    /** For each database, the starts whose receipts are still to be deleted, and below what. */
    private final Map<ParticipantState, Map<CoordinatorStart, Long>> due = new HashMap<>();

    /** The limits that each database has last carried out. */
    private final Map<ParticipantState, Map<CoordinatorStart, Long>> lastDone = new ConcurrentHashMap<>();

    private @Nullable Watermark watermark;

    ReceiptCollector(
            DecisionLog log,
            RunningTransactions running,
            InDoubtTransactions inDoubt,
            Participants configured,
            SilentStarts silent,
            Clock clock,
            long retentionMillis) {
        this.log = log;
        this.running = running;
        this.inDoubt = inDoubt;
        this.configured = configured;
        this.silent = silent;
        this.clock = clock;
        this.retentionMillis = retentionMillis;
    }

    void collect(ParticipantState participantState) throws ParticipantException {
        Map<CoordinatorStart, Long> limits = dueAt(participantState);
        if (limits.isEmpty()) {
            return;
        }
        Map<CoordinatorStart, Long> done = new HashMap<>(limits);
        for (Registration known : participantState.participant().starts()) {
            Long below = limits.get(known.start());
            if (below != null && !collect(participantState, known, below)) {
                done.remove(known.start());
            }
        }
        lastDone.put(participantState, done);
        for (CoordinatorStart start :
                participantState.stored().stream().map(Stored::start).distinct().toList()) {
            if (done.getOrDefault(start, 0L) == Long.MAX_VALUE) {
                participantState.participant().store().delete(start);
            }
        }
        if (done.size() == limits.size()) {
            synchronized (this) {
                due.remove(participantState, limits);
            }
        }
    }

    private boolean collect(ParticipantState database, Registration known, long below) throws ParticipantException {
        CoordinatorStart start = known.start();
        // Its deciding database goes last, since only that tells other instances that the start is to be collected.
        if (below == Long.MAX_VALUE
                && start.decidesIn(Objects.requireNonNull(database.id()))
                && isDueElsewhere(database, start)) {
            return false;
        }
        // A bar is all that stops a start that is not fenced from preparing, or one with an old snapshot from deciding.
        return database.participant().collect(start, below, known.fenced() && !start.hasDecidingDatabase());
    }

    private boolean isDueElsewhere(ParticipantState database, CoordinatorStart start) {
        return awaited()
                .anyMatch(other -> !other.equals(database)
                        && lastDone.getOrDefault(other, Map.of()).getOrDefault(start, 0L) != Long.MAX_VALUE);
    }

    private synchronized Map<CoordinatorStart, Long> dueAt(ParticipantState participantState) {
        Watermark last = watermark;
        if (last == null || isRipe(last)) {
            if (last != null) {
                Map<CoordinatorStart, Long> limits = limits(last);
                configured.databases().forEach(each -> due.put(each, limits));
            }
            long horizon = running.horizon();
            watermark = new Watermark(clock.millis(), inDoubt.stamp(), horizon, log.start(), stoppedStarts());
        }
        return due.getOrDefault(participantState, Map.of());
    }

    private List<CoordinatorStart> stoppedStarts() {
        return Stream.concat(log.state().coveredStarts().stream(), silent.fenced().stream())
                .filter(this::canPrepareNoMore)
                .toList();
    }

    /** A verdict does not stop its start. A prepare that landed after the receipts had gone would be blocked. */
    private boolean canPrepareNoMore(CoordinatorStart start) {
        // An old copy of the log may not know that an earlier start has used a database.
        if (configured.databases().stream()
                .anyMatch(one -> one.id() == null && !one.participant().isWitness())) {
            return false;
        }
        return (!start.isShared() && !start.hasDecidingDatabase())
                || awaited().allMatch(participantState -> participantState.fenced.contains(start));
    }

    /** A node that is down holds back only the starts that have stored it. */
    private boolean isRipe(Watermark last) {
        return clock.millis() - last.millis() >= retentionMillis
                && Stream.concat(awaited(), configured.brokers().stream().filter(node -> node.trouble() == null))
                        .allMatch(participantState -> participantState.listing().stamp() > last.stamp());
    }

    /** What the start has stored is fresh, since every database has been scanned since the watermark. */
    private boolean hasHeardAllOf(CoordinatorStart start, Watermark last) {
        return configured.awaitedFor(start).stream()
                .map(one -> configured.withId(one.id()))
                .allMatch(one -> one != null && one.listing().stamp() > last.stamp());
    }

    private Stream<ParticipantState> awaited() {
        return configured.databases().stream().filter(ParticipantState::mayHoldOurBranches);
    }

    private Map<CoordinatorStart, Long> limits(Watermark last) {
        Map<CoordinatorStart, Long> limits = new HashMap<>();
        last.earlier().forEach(start -> limits.put(start, Long.MAX_VALUE));
        limits.put(last.start(), last.horizon());
        limits.keySet()
                .removeIf(start -> (!start.hasDecidingDatabase() && !log.covers(start)) || !hasHeardAllOf(start, last));

        Consumer<TxId> keep = tx -> limits.computeIfPresent(tx.start(), (s, below) -> Math.min(below, tx.sequence()));
        running.view().running().forEach(keep);
        log.state().txRecords().forEach(txRecord -> keep.accept(txRecord.tx()));
        inDoubt.all().forEach(doubt -> keep.accept(doubt.tx));
        configured.all().stream().flatMap(ParticipantState::listedTransactions).forEach(keep);
        return limits;
    }
}
