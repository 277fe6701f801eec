package dev.handfast.recovery;

import dev.handfast.InDoubt;
import dev.handfast.InDoubt.BranchState;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.Clock;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.TxRecord.Kind;
import dev.handfast.recovery.InDoubtTransaction.Observation;
import dev.handfast.recovery.Participant.Prepared;
import dev.handfast.recovery.RecoveryTable.Action;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Puts the transactions in doubt into words for an operator. */
final class InDoubtReporter {

    /** One that is only waiting for the next scans is not worth an alarm. */
    private static final long GRACE_MILLIS = 1_000;

    private final DecisionLog log;
    private final InDoubtTransactions inDoubt;
    private final List<ParticipantState> participantStates;
    private final Clock clock;

    InDoubtReporter(
            DecisionLog log, InDoubtTransactions inDoubt, List<ParticipantState> participantStates, Clock clock) {
        this.log = log;
        this.inDoubt = inDoubt;
        this.participantStates = participantStates;
        this.clock = clock;
    }

    InDoubt report(List<String> unreachable) {
        List<InDoubt.Transaction> transactions = new ArrayList<>();
        synchronized (inDoubt) {
            for (InDoubtTransaction doubt : inDoubt.all()) {
                boolean settling = inDoubt.nextAction(doubt) == Action.ASK_SIBLINGS
                        && unreachable.isEmpty()
                        && clock.millis() - doubt.openedMillis < GRACE_MILLIS;
                if (!settling) {
                    transactions.add(describe(doubt, unreachable));
                }
            }
        }
        List<InDoubt.Foreign> foreign = new ArrayList<>();
        for (ParticipantState participantState : participantStates) {
            for (Prepared prepared : participantState.listing().prepared()) {
                BranchId branch = prepared.branch();
                if (branch == null || participantState(branch.database()) == null) {
                    foreign.add(
                            new InDoubt.Foreign(participantState.name(), prepared.gid(), prepared.ageMillis() / 1000));
                }
            }
        }
        return new InDoubt(transactions, unreachable, foreign);
    }

    private InDoubt.Transaction describe(InDoubtTransaction doubt, List<String> unreachable) {
        List<InDoubt.Branch> branches = new ArrayList<>();
        for (long database : doubt.participants()) {
            ParticipantState participantState = participantState(database);
            BranchId id = new BranchId(doubt.tx, database, doubt.named);
            branches.add(
                    participantState == null
                            ? new InDoubt.Branch(name(database), BranchState.UNREACHABLE, "")
                            : new InDoubt.Branch(
                                    participantState.name(),
                                    branchState(doubt.latest(database), unreachable.contains(participantState.name())),
                                    participantState.participant().gid(id)));
        }
        branches.sort(Comparator.comparing(InDoubt.Branch::database));
        long ageSeconds = Math.max(0, clock.wallMillis() - doubt.bornWallMillis) / 1000;
        return new InDoubt.Transaction(
                doubt.tx.toString(),
                doubt.state(),
                doubt.decision(),
                ageSeconds,
                advice(doubt, branches, unreachable),
                branches,
                doubt.note());
    }

    private static BranchState branchState(@Nullable Observation seen, boolean unreachable) {
        if (seen == null || (unreachable && !seen.isFinal())) {
            return BranchState.UNREACHABLE;
        }
        return switch (seen.receiptState()) {
            case RECEIPT -> BranchState.COMMITTED;
            case FORGOTTEN -> BranchState.ENDED;
            case BAR, NOTHING -> seen.listed() ? BranchState.PREPARED : BranchState.ROLLED_BACK;
        };
    }

    private String advice(InDoubtTransaction doubt, List<InDoubt.Branch> branches, List<String> unreachable) {
        String away = branches.stream()
                .filter(branch -> branch.state() == BranchState.UNREACHABLE)
                .map(InDoubt.Branch::database)
                .collect(Collectors.joining(", "));
        String step = doubt.logged() == Kind.COMMIT ? "commit" : "rollback";
        return switch (doubt.state()) {
            case COMMITTING, ABORTING -> {
                if (!away.isEmpty()) {
                    yield "%s is unreachable; the %s is retried until it returns".formatted(away, step);
                }
                yield "the %s is being retried%s"
                        .formatted(step, doubt.obstacle() == null ? "" : ": " + doubt.obstacle());
            }
            case AWAITING_OUTER -> "prepared for the outer transaction manager, whose recovery will decide";
            case DAMAGED ->
                "the branch on %s ended against the decision to %s; repair the data there, then acknowledge this"
                        .formatted(
                                doubt.damaged().stream().map(this::name).collect(Collectors.joining(", ")),
                                doubt.logged() == Kind.COMMIT ? "commit" : "abort");
            case BLOCKED -> blockedAdvice(doubt, doubt.knowsAllParticipants() ? away : String.join(", ", unreachable));
        };
    }

    private String blockedAdvice(InDoubtTransaction doubt, String away) {
        String failure = log.failure();
        if (failure != null) {
            return failure;
        }
        if (log.awaitsVerdict(doubt.tx.start())) {
            return "its instance will decide, or another will take over from it within seconds";
        }
        if (!away.isEmpty()) {
            return "%s is unreachable and may know the outcome; %s"
                    .formatted(
                            away,
                            log.covers(doubt.tx.start())
                                    ? "the log alone decides after %d s".formatted(log.patienceMillis() / 1000)
                                    : "bring it back");
        }
        return "neither this log nor a sibling branch tells the outcome; start the coordinator that owns log %016x,"
                        .formatted(doubt.tx.start().logId())
                + " or, if its records are gone for good, resolve this by hand";
    }

    private @Nullable ParticipantState participantState(long database) {
        return participantStates.stream()
                .filter(participantState -> participantState.has(database))
                .findAny()
                .orElse(null);
    }

    private String name(long database) {
        ParticipantState participantState = participantState(database);
        return participantState != null ? participantState.name() : log.state().nameOf(database);
    }
}
