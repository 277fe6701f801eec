package dev.handfast.commit;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.InDoubt.BranchState;
import dev.handfast.InDoubt.State;
import dev.handfast.commit.Case.Sighting;
import dev.handfast.commit.Entry.Kind;
import dev.handfast.commit.Participant.Prepared;
import dev.handfast.commit.RecoveryTable.Action;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Puts the open cases into words for an operator. */
final class Reporter {

    /** A case that is only waiting for the next scans is not worth an alarm. */
    private static final long GRACE_MILLIS = 1_000;

    private final DecisionLog log;
    private final Docket docket;
    private final List<Site> sites;
    private final Clock clock;

    Reporter(DecisionLog log, Docket docket, List<Site> sites, Clock clock) {
        this.log = log;
        this.docket = docket;
        this.sites = sites;
        this.clock = clock;
    }

    InDoubt report(List<String> unreachable) {
        List<InDoubt.Transaction> transactions = new ArrayList<>();
        synchronized (docket) {
            for (Case c : docket.cases()) {
                boolean settling = docket.verdict(c) == Action.ASK_SIBLINGS
                        && unreachable.isEmpty()
                        && clock.millis() - c.openedMillis < GRACE_MILLIS;
                if (!settling) {
                    transactions.add(describe(c, unreachable));
                }
            }
        }
        List<InDoubt.Foreign> foreign = new ArrayList<>();
        for (Site site : sites) {
            for (Prepared prepared : site.listing().prepared()) {
                BranchId branch = prepared.branch();
                if (branch == null || site(branch.database()) == null) {
                    foreign.add(new InDoubt.Foreign(site.name(), prepared.gid(), prepared.ageMillis() / 1000));
                }
            }
        }
        return new InDoubt(transactions, unreachable, foreign);
    }

    static State state(Case c) {
        Kind logged = c.logged();
        if (!c.acknowledged && !c.damaged().isEmpty()) {
            return State.DAMAGED;
        }
        if (logged == null) {
            return State.BLOCKED;
        }
        return switch (logged) {
            case COMMIT -> State.COMMITTING;
            case ABORT -> State.ABORTING;
            case PREPARED -> State.AWAITING_OUTER;
            case BEGUN -> State.BLOCKED;
        };
    }

    static Decision decision(Case c) {
        if (!c.isDecided()) {
            return Decision.UNKNOWN;
        }
        return c.logged() == Kind.COMMIT ? Decision.COMMIT : Decision.ABORT;
    }

    private InDoubt.Transaction describe(Case c, List<String> unreachable) {
        List<InDoubt.Branch> branches = new ArrayList<>();
        for (long database : c.participants) {
            Site site = site(database);
            BranchId id = new BranchId(c.tx, database, c.roster);
            branches.add(
                    site == null
                            ? new InDoubt.Branch(name(database), BranchState.UNREACHABLE, "")
                            : new InDoubt.Branch(
                                    site.name(),
                                    branchState(c.sightings.get(database), unreachable.contains(site.name())),
                                    site.participant().gid(id)));
        }
        branches.sort(Comparator.comparing(InDoubt.Branch::database));
        long ageSeconds = Math.max(0, clock.wallMillis() - c.bornWallMillis) / 1000;
        return new InDoubt.Transaction(
                c.tx.toString(), state(c), decision(c), ageSeconds, advice(c, branches, unreachable), branches, c.note);
    }

    private static BranchState branchState(@Nullable Sighting seen, boolean unreachable) {
        if (seen == null || (unreachable && !seen.isFinal())) {
            return BranchState.UNREACHABLE;
        }
        return switch (seen.testimony()) {
            case RECEIPT -> BranchState.COMMITTED;
            case FORGOTTEN -> BranchState.ENDED;
            case BAR, NOTHING -> seen.listed() ? BranchState.PREPARED : BranchState.ROLLED_BACK;
        };
    }

    private String advice(Case c, List<InDoubt.Branch> branches, List<String> unreachable) {
        String away = branches.stream()
                .filter(branch -> branch.state() == BranchState.UNREACHABLE)
                .map(InDoubt.Branch::database)
                .collect(Collectors.joining(", "));
        String step = c.logged() == Kind.COMMIT ? "commit" : "rollback";
        return switch (state(c)) {
            case COMMITTING, ABORTING -> {
                if (!away.isEmpty()) {
                    yield "%s is unreachable; the %s is retried until it returns".formatted(away, step);
                }
                yield "the %s is being retried%s".formatted(step, c.obstacle == null ? "" : ": " + c.obstacle);
            }
            case AWAITING_OUTER -> "prepared for the outer transaction manager, whose recovery will decide";
            case DAMAGED ->
                "the branch on %s ended against the decision to %s; repair the data there, then acknowledge this"
                        .formatted(
                                c.damaged().stream().map(this::name).collect(Collectors.joining(", ")),
                                c.logged() == Kind.COMMIT ? "commit" : "abort");
            case BLOCKED -> blockedAdvice(c, c.knowsAllParticipants() ? away : String.join(", ", unreachable));
        };
    }

    private String blockedAdvice(Case c, String away) {
        String failure = log.failure();
        if (failure != null) {
            return failure;
        }
        if (log.awaitsVerdict(c.tx.start())) {
            return "its instance will decide, or another will take over from it within seconds";
        }
        if (!away.isEmpty()) {
            return "%s is unreachable and may know the outcome; %s"
                    .formatted(
                            away,
                            log.covers(c.tx.start())
                                    ? "the log alone decides after %d s".formatted(log.patienceMillis() / 1000)
                                    : "bring it back");
        }
        return "neither this log nor a sibling branch tells the outcome; start the coordinator that owns log %016x,"
                        .formatted(c.tx.start().logId())
                + " or, if its records are gone for good, resolve this by hand";
    }

    private @Nullable Site site(long database) {
        return sites.stream().filter(site -> site.has(database)).findAny().orElse(null);
    }

    private String name(long database) {
        Site site = site(database);
        return site != null ? site.name() : log.state().nameOf(database);
    }
}
