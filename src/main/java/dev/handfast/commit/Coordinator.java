package dev.handfast.commit;

import dev.handfast.Decision;
import dev.handfast.Plan.Outcome;
import dev.handfast.commit.CommitObserver.Phase;
import dev.handfast.commit.TxRecord.Kind;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Two-phase commit. Whatever it cannot finish at once, it hands to recovery. */
public final class Coordinator {

    /** @param readers those whose reads must still be good once the guarded writers have prepared */
    private record Voters(List<Branch> writers, List<Branch> readers) {

        List<Branch> all() {
            return both(writers, readers);
        }
    }

    private final DecisionLog log;
    private final RunningTransactions running;
    private final RecoveryQueue recovery;
    private final ReceiptKeepers keepers;
    private final FanOut fanOut;
    private final Clock clock;
    private final CommitObserver observer;

    public Coordinator(
            DecisionLog log,
            RunningTransactions running,
            RecoveryQueue recovery,
            ReceiptKeepers keepers,
            FanOut fanOut,
            Clock clock,
            CommitObserver observer) {
        this.log = log;
        this.running = running;
        this.recovery = recovery;
        this.keepers = keepers;
        this.fanOut = fanOut;
        this.clock = clock;
        this.observer = observer;
    }

    /** Recovery leaves the transaction alone until some other method here has returned its {@link CommitResult}. */
    public TxId begin() {
        return running.add(log.start());
    }

    public CommitResult commit(SealedTransaction tx) {
        Voters voters;
        try {
            voters = endReaders(tx, 1);
        } catch (ParticipantException unsound) {
            return rollback(tx, unsound);
        }
        if (voters.all().size() <= 1) {
            return commitAlone(tx, voters.writers());
        }
        Vote vote = prepare(tx, voters, "");
        return vote instanceof Vote.Yes yes ? commit(yes) : (CommitResult) vote;
    }

    /** Phase one as the subordinate of an outer manager, which then calls commit or rollback with the yes vote. */
    public Vote prepareFor(String outer, SealedTransaction tx) {
        Voters voters;
        try {
            voters = endReaders(tx, 0);
        } catch (ParticipantException unsound) {
            return rollback(tx, unsound);
        }
        if (voters.writers().isEmpty()) {
            return end(tx.id(), CommitResult.COMMITTED);
        }
        if (tx.id().start().hasDecidingDatabase()) {
            return rollback(
                    tx,
                    new LogFailedException(
                            "With handfast.deciding-database there is no log in which to prepare for an XA resource that is enlisted by hand."));
        }
        Vote vote = prepare(tx, voters, outer);
        if (vote instanceof Vote.Yes yes) {
            try {
                log.force(yes.txRecord().with(Kind.PREPARED));
            } catch (LogFailedException failure) {
                return abort(yes.txRecord(), yes.branches(), failure);
            }
        }
        return vote;
    }

    /** The decision, and phase two. */
    public CommitResult commit(Vote.Yes vote) {
        long began = clock.nanos();
        CommitResult notCommitted =
                vote.txRecord().tx().start().hasDecidingDatabase() ? decideInDatabase(vote) : decideInLog(vote);
        if (notCommitted != null) {
            return notCommitted;
        }
        began = timed(Phase.DECIDE, began);

        TxRecord decision = vote.txRecord().with(Kind.COMMIT);
        TxId tx = decision.tx();
        List<ParticipantException> failures = commitPrepared(tx, vote.branches());
        timed(Phase.COMMIT, began);
        if (!failures.isEmpty()) {
            recovery.submit(decision);
            return end(tx, new CommitResult(Outcome.COMMITTING, failures.get(0)));
        }
        if (tx.start().protocol() == Protocol.PRESUMED_ABORT) {
            log.append(new LogRecord.End(tx));
        }
        return end(tx, CommitResult.COMMITTED);
    }

    /** Null once the decision to commit is durable. */
    private @Nullable CommitResult decideInLog(Vote.Yes vote) {
        try {
            log.force(vote.txRecord().with(Kind.COMMIT));
            return null;
        } catch (LogFailedException failure) {
            return leaveUndecided(vote, failure);
        }
    }

    /** Null once the deciding database has committed, with the receipt inside. */
    private @Nullable CommitResult decideInDatabase(Vote.Yes vote) {
        TxId tx = vote.txRecord().tx();
        List<Branch> decider = those(vote.branches(), branch -> decides(tx, branch));
        boolean prepared = decider.stream().anyMatch(Coordinator::isGuarded);
        List<ParticipantException> failures = fanOut.toAll(decider, prepared ? Branch::commit : Branch::decide);
        if (failures.isEmpty()) {
            return null;
        }
        // A commit whose reply is lost may land at any time, unless a bar has taken its receipt's key.
        return switch (failures.get(0).isRefusal() && !prepared ? Decision.ABORT : keepers.barOrFindReceipt(tx)) {
            case COMMIT -> null;
            case ABORT -> abort(vote.txRecord(), vote.branches(), failures.get(0));
            case UNKNOWN -> leaveUndecided(vote, failures.get(0));
        };
    }

    /** The decision may be durable or not, so neither a commit nor a rollback is safe. */
    private CommitResult leaveUndecided(Vote.Yes vote, Exception cause) {
        vote.branches().forEach(Branch::abandon);
        recovery.submit(vote.txRecord());
        return end(vote.txRecord().tx(), new CommitResult(Outcome.UNKNOWN, cause));
    }

    /** A broker that committed before any receipt showed would leave no trace that the transaction had. */
    private List<ParticipantException> commitPrepared(TxId tx, List<Branch> branches) {
        List<Branch> brokers = those(branches, Branch::isOnBroker);
        List<Branch> databases = those(branches, branch -> !branch.isOnBroker() && !decides(tx, branch));
        List<ParticipantException> failures = new ArrayList<>(fanOut.toAll(databases, Branch::commit));
        if (failures.size() < branches.size() - brokers.size()) {
            failures.addAll(fanOut.toAll(brokers, Branch::commit));
        } else {
            brokers.forEach(Branch::abandon);
        }
        return failures;
    }

    /** Rolls back a transaction none of whose branches has been asked to prepare. */
    public CommitResult rollback(SealedTransaction tx, @Nullable Exception cause) {
        fanOut.toAll(tx.branches(), Branch::rollback);
        return end(tx.id(), new CommitResult(Outcome.ABORTED, cause));
    }

    public CommitResult rollback(Vote.Yes vote) {
        return abort(vote.txRecord(), vote.branches(), null);
    }

    /**
     * Ends the branches that only read, where that can be done already, and returns the others. If any has to prepare, a
     * transaction that named its participants keeps them all as writers: each name is a promise to prepare.
     */
    private Voters endReaders(SealedTransaction tx, int unpreparedWriters) throws ParticipantException {
        Map<Branch, Boolean> wrote = new ConcurrentHashMap<>();
        requireNone(
                fanOut.toAll(those(tx.branches(), Branch::sealMayWait), branch -> wrote.put(branch, branch.seal())));
        List<Branch> writers = new ArrayList<>();
        List<Branch> readers = new ArrayList<>();
        for (Branch branch : tx.branches()) {
            Boolean known = wrote.get(branch);
            ((known == null ? branch.seal() : known) ? writers : readers).add(branch);
        }
        List<Branch> late = writers.stream().anyMatch(Coordinator::isGuarded)
                ? those(readers, reader -> reader.ordering() != Ordering.NONE)
                : List.of();
        if (writers.size() + late.size() > unpreparedWriters
                && !tx.named().databases().isEmpty()) {
            return new Voters(tx.branches(), List.of());
        }
        readers.removeAll(late);
        requireNone(fanOut.toAll(readers, Branch::commitOnePhase));
        return new Voters(writers, late);
    }

    private static void requireNone(List<ParticipantException> failures) throws ParticipantException {
        if (!failures.isEmpty()) {
            throw failures.get(0);
        }
    }

    private CommitResult commitAlone(SealedTransaction tx, List<Branch> writerOrNone) {
        long began = clock.nanos();
        List<ParticipantException> failures = fanOut.toAll(writerOrNone, Branch::commitOnePhase);
        timed(Phase.ONE_PHASE, began);
        if (failures.isEmpty()) {
            return end(tx.id(), CommitResult.COMMITTED);
        }
        if (failures.get(0).isRefusal()) {
            return rollback(tx, failures.get(0));
        }
        recovery.lostReply(tx.id());
        return end(tx.id(), new CommitResult(Outcome.UNKNOWN, failures.get(0)));
    }

    private Vote prepare(SealedTransaction tx, Voters voters, String outer) {
        long began = clock.nanos();
        List<Branch> writers = voters.writers();
        CoordinatorStart start = tx.id().start();
        List<Branch> branches = new ArrayList<>(writers);
        Predicate<Branch> keepsReceipt =
                start.hasDecidingDatabase() ? branch -> decides(tx.id(), branch) : branch -> !branch.isOnBroker();
        List<Branch> others = those(writers, keepsReceipt.negate());
        List<Branch> withReceipts;
        TxRecord txRecord;
        try {
            requireUsable(start);
            if (others.size() == writers.size()) {
                branches.add(tx.receiptBranch().open());
            }
            withReceipts = those(branches, keepsReceipt);
            keepers.introduce(start, ids(withReceipts), ids(others));
            txRecord = txRecord(tx, branches, outer);
            if (start.protocol() == Protocol.PRESUMED_COMMIT) {
                log.force(txRecord);
            }
        } catch (LogFailedException | ParticipantException failure) {
            return abort(txRecord(tx, branches, outer), both(branches, voters.readers()), failure);
        }

        try {
            if (start.hasDecidingDatabase()) {
                // Its guard has to be confirmed after its vote, so a guarded branch cannot decide by that vote.
                vote(both(others, those(withReceipts, Coordinator::isGuarded)), voters.readers());
            } else {
                // Brokers first. If the log is then lost, a database that can be barred proves an abort, which a
                // broker never can.
                requireNone(fanOut.toAll(others, Branch::prepare));
                vote(withReceipts, voters.readers());
            }
        } catch (ParticipantException no) {
            timed(Phase.PREPARE, began);
            return abort(txRecord, both(branches, voters.readers()), no);
        }
        timed(Phase.PREPARE, began);
        return new Vote.Yes(txRecord, branches);
    }

    /**
     * The moment between the two rounds is a serializable transaction's place in the order. The second round shows that
     * everything it has read was still good then. A branch that was asked when all others had voted shows that by its vote.
     */
    private void vote(List<Branch> writers, List<Branch> readers) throws ParticipantException {
        List<Branch> guarded = those(writers, Coordinator::isGuarded);
        AtomicInteger silent = new AtomicInteger(guarded.size());
        AtomicReference<Branch> last = new AtomicReference<>();
        requireNone(fanOut.toAll(guarded, branch -> {
            if (silent.get() == 1) {
                last.set(branch);
            }
            branch.prepare();
            silent.decrementAndGet();
        }));
        requireNone(fanOut.toAll(those(both(writers, readers), branch -> !branch.equals(last.get())), branch -> {
            if (guarded.contains(branch)) {
                branch.confirmGuard();
            } else if (readers.contains(branch)) {
                branch.commitOnePhase();
            } else {
                branch.prepare();
            }
        }));
    }

    private static boolean isGuarded(Branch branch) {
        return branch.ordering() == Ordering.GUARD;
    }

    private void requireUsable(CoordinatorStart start) throws LogFailedException {
        String failure = log.failure();
        if (failure != null) {
            throw new LogFailedException(failure);
        }
        // The log's health was that of its present start. It may never have heard of an earlier one.
        if (!start.equals(log.start())) {
            throw new LogFailedException("this instance has rejoined the %s since the transaction began"
                    .formatted(start.isShared() ? "shared log" : "deciding database"));
        }
    }

    private static boolean decides(TxId tx, Branch branch) {
        return tx.start().decidesIn(branch.database());
    }

    private static List<Branch> those(List<Branch> branches, Predicate<Branch> test) {
        return branches.stream().filter(test).toList();
    }

    private static List<Branch> both(List<Branch> some, List<Branch> more) {
        return more.isEmpty()
                ? some
                : Stream.concat(some.stream(), more.stream()).toList();
    }

    private static List<Long> ids(List<Branch> branches) {
        return branches.stream().map(Branch::database).distinct().toList();
    }

    private CommitResult abort(TxRecord txRecord, List<Branch> writers, @Nullable Exception cause) {
        boolean allEnded = fanOut.toAll(writers, Branch::rollback).isEmpty();
        // With a record in the log, such as the begin record of presumed commit, only recovery may forget it.
        if (!allEnded || log.state().txRecord(txRecord.tx()) != null) {
            log.append(txRecord.with(Kind.ABORT));
            recovery.submit(txRecord.with(Kind.ABORT));
        }
        return end(txRecord.tx(), new CommitResult(Outcome.ABORTED, cause));
    }

    private CommitResult end(TxId tx, CommitResult result) {
        running.remove(tx);
        observer.outcome(result.outcome());
        return result;
    }

    private TxRecord txRecord(SealedTransaction tx, List<Branch> writers, String outer) {
        return new TxRecord(
                tx.id(), Kind.BEGUN, tx.named(), ids(writers), clock.wallMillis(), tx.note(), outer, tx.name());
    }

    private long timed(Phase phase, long beganNanos) {
        long now = clock.nanos();
        observer.phase(phase, now - beganNanos);
        return now;
    }
}
