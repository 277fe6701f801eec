package dev.handfast.recovery;

import dev.handfast.InDoubt;
import dev.handfast.InDoubt.BranchState;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.TxRecord.Kind;
import dev.handfast.recovery.BranchHolder.Prepared;
import dev.handfast.recovery.RecoveryTable.Action;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Puts the transactions in doubt into words for an operator. */
record InDoubtReporter(
        DecisionLog log, InDoubtTransactions inDoubt, Participants configured, RecoveryScanner scanner, Clock clock) {

    /** One that is only waiting for the next scans is not worth an alarm. */
    private static final long GRACE_MILLIS = 1_000;

    InDoubt report(List<String> unreachable) {
        List<String> missed = configured.withBranches().stream()
                .map(ParticipantState::name)
                .filter(unreachable::contains)
                .toList();
        List<InDoubt.Transaction> transactions = new ArrayList<>();
        synchronized (inDoubt) {
            for (InDoubtTransaction doubt : inDoubt.all()) {
                boolean settling = inDoubt.nextAction(doubt) == Action.ASK_SIBLINGS
                        && missed.isEmpty()
                        && clock.millis() - doubt.openedMillis < GRACE_MILLIS;
                if (!settling) {
                    transactions.add(describe(doubt, unreachable, missed));
                }
            }
        }
        List<InDoubt.Foreign> foreign = new ArrayList<>();
        for (ParticipantState holder : configured.all()) {
            for (Prepared prepared : holder.listing().prepared()) {
                BranchId branch = prepared.branch();
                // A broker also lists the healthy transactions of every other application.
                boolean isForeign = holder.isBroker()
                        ? prepared.ageMillis() >= RecoveryScanner.COURTESY_MILLIS && scanner.isForeignOnBroker(branch)
                        : branch == null || configured.withId(branch.database()) == null;
                if (isForeign) {
                    foreign.add(new InDoubt.Foreign(holder.name(), prepared.gid(), prepared.ageMillis() / 1000));
                }
            }
        }
        return new InDoubt(transactions, unreachable, foreign);
    }

    /** @param missed those of the unreachable that could have a receipt */
    private InDoubt.Transaction describe(InDoubtTransaction doubt, List<String> unreachable, List<String> missed) {
        List<InDoubt.Branch> branches = new ArrayList<>();
        for (long database : doubt.participants()) {
            ParticipantState known = configured.withId(database);
            if (known == null) {
                branches.add(new InDoubt.Branch(configured.name(database), BranchState.UNREACHABLE, ""));
            } else {
                BranchState state =
                        branchState(doubt.observations.latest(database), unreachable.contains(known.name()));
                branches.add(
                        new InDoubt.Branch(known.name(), state, known.holder().gid(doubt.xid(database))));
            }
        }
        branches.sort(Comparator.comparing(InDoubt.Branch::database));
        long ageSeconds = Math.max(0, clock.wallMillis() - doubt.bornWallMillis) / 1000;
        return new InDoubt.Transaction(
                doubt.tx.toString(),
                doubt.state(),
                doubt.decision(),
                ageSeconds,
                advice(doubt, branches, missed) + caveats(doubt),
                branches,
                doubt.note(),
                doubt.listsAllBranches(configured),
                doubt.name());
    }

    private static BranchState branchState(@Nullable Observation seen, boolean unreachable) {
        if (seen == null || (unreachable && !seen.isFinal())) {
            return BranchState.UNREACHABLE;
        }
        if (seen.onBroker()) {
            return seen.listed() ? BranchState.PREPARED : BranchState.ENDED;
        }
        return switch (seen.receiptState()) {
            case RECEIPT -> BranchState.COMMITTED;
            case FORGOTTEN -> BranchState.ENDED;
            case BAR, NOTHING -> seen.listed() ? BranchState.PREPARED : BranchState.ROLLED_BACK;
        };
    }

    private String advice(InDoubtTransaction doubt, List<InDoubt.Branch> branches, List<String> unreachable) {
        Stream<String> silent = branches.stream()
                .filter(branch -> branch.state() == BranchState.UNREACHABLE
                        && !branch.gid().isEmpty())
                .map(InDoubt.Branch::database);
        String away = Stream.concat(silent, configured.unidentified(doubt.participants()).stream())
                .collect(Collectors.joining(", "));
        String step = doubt.logged() == Kind.COMMIT ? "commit" : "rollback";
        return switch (doubt.state()) {
            case COMMITTING, ABORTING -> {
                if (!away.isEmpty()) {
                    yield "%s is unreachable; the %s is retried until it returns".formatted(away, step);
                }
                if (!configured.unconfigured(doubt.participants()).isEmpty()) {
                    yield "the %s cannot be delivered everywhere".formatted(step);
                }
                yield "the %s is being retried%s"
                        .formatted(step, doubt.obstacle() == null ? "" : ": " + doubt.obstacle());
            }
            case AWAITING_OUTER -> "prepared for the outer transaction manager, whose recovery will decide";
            case DAMAGED ->
                "the branch on %s ended against the decision to %s; repair the data there, then acknowledge this"
                        .formatted(names(doubt.damaged()), doubt.logged() == Kind.COMMIT ? "commit" : "abort");
            case BLOCKED -> blockedAdvice(doubt, doubt.knowsAllParticipants() ? away : String.join(", ", unreachable));
        };
    }

    private String blockedAdvice(InDoubtTransaction doubt, String away) {
        String failure = log.failure();
        CoordinatorStart start = doubt.tx.start();
        if (start.hasDecidingDatabase() && !doubt.isForgotten()) {
            return "the deciding database, %s, knows the outcome, and is asked until it answers"
                    .formatted(configured.name(start.logId()));
        }
        if (failure != null) {
            return failure;
        }
        if (log.awaitsVerdict(doubt.tx.start())) {
            return "its instance will decide, or another will take over from it within seconds";
        }
        if (!away.isEmpty()) {
            String remedy = log.covers(start) && !doubt.observations.listOnlyOnBrokers()
                    ? "the log alone decides after %d s".formatted(log.patienceMillis() / 1000)
                    : "bring it back";
            return "%s is unreachable and may know the outcome; %s".formatted(away, remedy);
        }
        if (doubt.isForgotten()) {
            return "its receipts, if it had any, have been deleted: it prepared very late, or was written off; look at the data, and resolve this by hand";
        }
        return "neither this log nor a sibling branch tells the outcome; start an instance on the handfast.data-dir that has log %016x,"
                        .formatted(start.logId())
                + " or, if its records are gone for good, resolve this by hand";
    }

    /** What an operator must know before ruling. */
    private String caveats(InDoubtTransaction doubt) {
        String text = "";
        List<Long> removed = configured.unconfigured(doubt.participants());
        List<String> unidentified = configured.unidentified(doubt.participants());
        if (!unidentified.isEmpty()) {
            text += "; %s may be %s, which has not answered since this instance started"
                    .formatted(names(removed), String.join(" or ", unidentified));
        } else if (!removed.isEmpty()) {
            text += "; %s is not among this instance's databases or brokers, and a ruling here writes its branch off"
                    .formatted(names(removed));
        }
        if (!doubt.isDecided() && !doubt.listsAllBranches(configured)) {
            text += "; the list of branches may be partial, so a commit needs your word on which databases took part";
        }
        return text;
    }

    private String names(List<Long> ids) {
        return ids.stream().map(configured::name).collect(Collectors.joining(", "));
    }
}
