package dev.handfast.commit;

import dev.handfast.Plan.Outcome;
import dev.handfast.commit.Entry.Kind;
import dev.handfast.commit.Meter.Phase;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Two-phase commit. Whatever it cannot finish at once, it hands to recovery. */
public final class Coordinator {

    private final DecisionLog log;
    private final Running running;
    private final Docket docket;
    private final FanOut fanOut;
    private final Clock clock;
    private final Meter meter;

    Coordinator(DecisionLog log, Running running, Docket docket, FanOut fanOut, Clock clock, Meter meter) {
        this.log = log;
        this.running = running;
        this.docket = docket;
        this.fanOut = fanOut;
        this.clock = clock;
        this.meter = meter;
    }

    /** Recovery leaves the transaction alone until some other method here has returned its {@link Result}. */
    public TxId begin() {
        return running.add(log.start());
    }

    public Result commit(Transaction tx) {
        List<Branch> writers;
        try {
            writers = endReaders(tx, 1);
        } catch (ParticipantException unsound) {
            return rollback(tx, unsound);
        }
        if (writers.size() <= 1) {
            return commitAlone(tx, writers);
        }
        Vote vote = prepare(entry(tx, writers, ""), writers);
        return vote instanceof Vote.Yes yes ? commit(yes) : (Result) vote;
    }

    /** Phase one as the subordinate of an outer manager, which then calls commit or rollback with the yes vote. */
    public Vote prepareFor(String outer, Transaction tx) {
        List<Branch> writers;
        try {
            writers = endReaders(tx, 0);
        } catch (ParticipantException unsound) {
            return rollback(tx, unsound);
        }
        if (writers.isEmpty()) {
            return end(tx.id(), Result.COMMITTED);
        }
        Vote vote = prepare(entry(tx, writers, outer), writers);
        if (vote instanceof Vote.Yes yes) {
            try {
                log.force(yes.entry().with(Kind.PREPARED));
            } catch (LogFailedException failure) {
                return abort(yes.entry(), writers, failure);
            }
        }
        return vote;
    }

    /** The decision, and phase two. */
    public Result commit(Vote.Yes vote) {
        Entry decision = vote.entry().with(Kind.COMMIT);
        TxId tx = decision.tx();
        long began = clock.nanos();
        try {
            log.force(decision);
        } catch (LogFailedException failure) {
            // The record may be durable or not, so neither a commit nor a rollback is safe.
            vote.branches().forEach(Branch::abandon);
            docket.handOver(vote.entry());
            return end(tx, new Result(Outcome.UNKNOWN, failure));
        }
        began = timed(Phase.DECIDE, began);
        List<ParticipantException> failures = fanOut.toAll(vote.branches(), Branch::commit);
        timed(Phase.COMMIT, began);
        if (!failures.isEmpty()) {
            docket.handOver(decision);
            return end(tx, new Result(Outcome.COMMITTING, failures.get(0)));
        }
        if (tx.start().protocol() == Protocol.PRESUMED_ABORT) {
            log.append(new LogRecord.End(tx));
        }
        return end(tx, Result.COMMITTED);
    }

    /** Rolls back a transaction none of whose branches has been asked to prepare. */
    public Result rollback(Transaction tx, @Nullable Exception cause) {
        fanOut.toAll(tx.branches(), Branch::rollback);
        return end(tx.id(), new Result(Outcome.ABORTED, cause));
    }

    public Result rollback(Vote.Yes vote) {
        return abort(vote.entry(), vote.branches(), null);
    }

    /**
     * Ends the branches that only read, and returns the others. If there are more writers than can commit without
     * preparing, a transaction that named its participants keeps them all: each name is a promise to prepare.
     */
    private static List<Branch> endReaders(Transaction tx, int unpreparedWriters) throws ParticipantException {
        List<Branch> writers = new ArrayList<>();
        List<Branch> readers = new ArrayList<>();
        for (Branch branch : tx.branches()) {
            (branch.seal() ? writers : readers).add(branch);
        }
        if (writers.size() > unpreparedWriters && !tx.roster().databases().isEmpty()) {
            return tx.branches();
        }
        for (Branch reader : readers) {
            reader.commitOnePhase();
        }
        return writers;
    }

    private Result commitAlone(Transaction tx, List<Branch> writerOrNone) {
        long began = clock.nanos();
        List<ParticipantException> failures = fanOut.toAll(writerOrNone, Branch::commitOnePhase);
        timed(Phase.ONE_PHASE, began);
        if (failures.isEmpty()) {
            return end(tx.id(), Result.COMMITTED);
        }
        if (failures.get(0).isRefusal()) {
            return rollback(tx, failures.get(0));
        }
        docket.lostReply(tx.id());
        return end(tx.id(), new Result(Outcome.UNKNOWN, failures.get(0)));
    }

    private Vote prepare(Entry entry, List<Branch> writers) {
        long began = clock.nanos();
        try {
            String failure = log.failure();
            if (failure != null) {
                throw new LogFailedException(failure);
            }
            // The log's health was that of its present start. It may never have heard of an earlier one.
            if (!entry.tx().start().equals(log.start())) {
                throw new LogFailedException("this instance has rejoined the shared log since the transaction began");
            }
            if (entry.tx().start().protocol() == Protocol.PRESUMED_COMMIT) {
                log.force(entry);
            }
        } catch (LogFailedException failure) {
            return abort(entry, writers, failure);
        }
        List<ParticipantException> objections = fanOut.toAll(writers, Branch::prepare);
        timed(Phase.PREPARE, began);
        return objections.isEmpty() ? new Vote.Yes(entry, writers) : abort(entry, writers, objections.get(0));
    }

    private Result abort(Entry entry, List<Branch> writers, @Nullable Exception cause) {
        boolean allEnded = fanOut.toAll(writers, Branch::rollback).isEmpty();
        // With a record in the log, such as the begin record of presumed commit, only recovery may forget it.
        if (!allEnded || log.state().entry(entry.tx()) != null) {
            log.append(entry.with(Kind.ABORT));
            docket.handOver(entry.with(Kind.ABORT));
        }
        return end(entry.tx(), new Result(Outcome.ABORTED, cause));
    }

    private Result end(TxId tx, Result result) {
        running.remove(tx);
        meter.outcome(result.outcome());
        return result;
    }

    private Entry entry(Transaction tx, List<Branch> writers, String outer) {
        List<Long> participants = writers.stream().map(Branch::database).toList();
        return new Entry(tx.id(), Kind.BEGUN, tx.roster(), participants, clock.wallMillis(), tx.note(), outer);
    }

    private long timed(Phase phase, long beganNanos) {
        long now = clock.nanos();
        meter.phase(phase, now - beganNanos);
        return now;
    }
}
