package dev.handfast.commit;

import dev.handfast.Plan.Outcome;
import dev.handfast.commit.CommitObserver.Phase;
import dev.handfast.commit.TxRecord.Kind;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** Two-phase commit. Whatever it cannot finish at once, it hands to recovery. */
public final class Coordinator {

    private final DecisionLog log;
    private final RunningTransactions running;
    private final RecoveryHandOver recovery;
    private final FanOut fanOut;
    private final Clock clock;
    private final CommitObserver observer;

    public Coordinator(
            DecisionLog log,
            RunningTransactions running,
            RecoveryHandOver recovery,
            FanOut fanOut,
            Clock clock,
            CommitObserver observer) {
        this.log = log;
        this.running = running;
        this.recovery = recovery;
        this.fanOut = fanOut;
        this.clock = clock;
        this.observer = observer;
    }

    /** Recovery leaves the transaction alone until some other method here has returned its {@link CommitResult}. */
    public TxId begin() {
        return running.add(log.start());
    }

    public CommitResult commit(SealedTransaction tx) {
        List<Branch> writers;
        try {
            writers = endReaders(tx, 1);
        } catch (ParticipantException unsound) {
            return rollback(tx, unsound);
        }
        if (writers.size() <= 1) {
            return commitAlone(tx, writers);
        }
        Vote vote = prepare(txRecord(tx, writers, ""), writers);
        return vote instanceof Vote.Yes yes ? commit(yes) : (CommitResult) vote;
    }

    /** Phase one as the subordinate of an outer manager, which then calls commit or rollback with the yes vote. */
    public Vote prepareFor(String outer, SealedTransaction tx) {
        List<Branch> writers;
        try {
            writers = endReaders(tx, 0);
        } catch (ParticipantException unsound) {
            return rollback(tx, unsound);
        }
        if (writers.isEmpty()) {
            return end(tx.id(), CommitResult.COMMITTED);
        }
        Vote vote = prepare(txRecord(tx, writers, outer), writers);
        if (vote instanceof Vote.Yes yes) {
            try {
                log.force(yes.txRecord().with(Kind.PREPARED));
            } catch (LogFailedException failure) {
                return abort(yes.txRecord(), writers, failure);
            }
        }
        return vote;
    }

    /** The decision, and phase two. */
    public CommitResult commit(Vote.Yes vote) {
        TxRecord decision = vote.txRecord().with(Kind.COMMIT);
        TxId tx = decision.tx();
        long began = clock.nanos();
        try {
            log.force(decision);
        } catch (LogFailedException failure) {
            // The record may be durable or not, so neither a commit nor a rollback is safe.
            vote.branches().forEach(Branch::abandon);
            recovery.handOver(vote.txRecord());
            return end(tx, new CommitResult(Outcome.UNKNOWN, failure));
        }
        began = timed(Phase.DECIDE, began);
        List<ParticipantException> failures = fanOut.toAll(vote.branches(), Branch::commit);
        timed(Phase.COMMIT, began);
        if (!failures.isEmpty()) {
            recovery.handOver(decision);
            return end(tx, new CommitResult(Outcome.COMMITTING, failures.get(0)));
        }
        if (tx.start().protocol() == Protocol.PRESUMED_ABORT) {
            log.append(new LogRecord.End(tx));
        }
        return end(tx, CommitResult.COMMITTED);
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
     * Ends the branches that only read, and returns the others. If there are more writers than can commit without
     * preparing, a transaction that named its participants keeps them all: each name is a promise to prepare.
     */
    private List<Branch> endReaders(SealedTransaction tx, int unpreparedWriters) throws ParticipantException {
        Map<Branch, Boolean> wrote = new ConcurrentHashMap<>();
        requireNone(fanOut.toAll(
                tx.branches().stream().filter(Branch::sealMayWait).toList(),
                branch -> wrote.put(branch, branch.seal())));
        List<Branch> writers = new ArrayList<>();
        List<Branch> readers = new ArrayList<>();
        for (Branch branch : tx.branches()) {
            Boolean known = wrote.get(branch);
            ((known == null ? branch.seal() : known) ? writers : readers).add(branch);
        }
        if (writers.size() > unpreparedWriters && !tx.named().databases().isEmpty()) {
            return tx.branches();
        }
        requireNone(fanOut.toAll(readers, Branch::commitOnePhase));
        return writers;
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

    private Vote prepare(TxRecord txRecord, List<Branch> writers) {
        long began = clock.nanos();
        try {
            String failure = log.failure();
            if (failure != null) {
                throw new LogFailedException(failure);
            }
            // The log's health was that of its present start. It may never have heard of an earlier one.
            if (!txRecord.tx().start().equals(log.start())) {
                throw new LogFailedException("this instance has rejoined the shared log since the transaction began");
            }
            if (txRecord.tx().start().protocol() == Protocol.PRESUMED_COMMIT) {
                log.force(txRecord);
            }
        } catch (LogFailedException failure) {
            return abort(txRecord, writers, failure);
        }
        List<ParticipantException> objections = fanOut.toAll(writers, Branch::prepare);
        timed(Phase.PREPARE, began);
        return objections.isEmpty() ? new Vote.Yes(txRecord, writers) : abort(txRecord, writers, objections.get(0));
    }

    private CommitResult abort(TxRecord txRecord, List<Branch> writers, @Nullable Exception cause) {
        boolean allEnded = fanOut.toAll(writers, Branch::rollback).isEmpty();
        // With a record in the log, such as the begin record of presumed commit, only recovery may forget it.
        if (!allEnded || log.state().txRecord(txRecord.tx()) != null) {
            log.append(txRecord.with(Kind.ABORT));
            recovery.handOver(txRecord.with(Kind.ABORT));
        }
        return end(txRecord.tx(), new CommitResult(Outcome.ABORTED, cause));
    }

    private CommitResult end(TxId tx, CommitResult result) {
        running.remove(tx);
        observer.outcome(result.outcome());
        return result;
    }

    private TxRecord txRecord(SealedTransaction tx, List<Branch> writers, String outer) {
        List<Long> participants = writers.stream().map(Branch::database).toList();
        return new TxRecord(tx.id(), Kind.BEGUN, tx.named(), participants, clock.wallMillis(), tx.note(), outer);
    }

    private long timed(Phase phase, long beganNanos) {
        long now = clock.nanos();
        observer.phase(phase, now - beganNanos);
        return now;
    }
}
