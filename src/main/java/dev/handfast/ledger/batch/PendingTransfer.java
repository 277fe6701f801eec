package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.model.ShardRanges;
import dev.handfast.ledger.model.TransferAnswer;
import dev.handfast.ledger.model.TransferRequest;
import dev.handfast.ledger.store.Shards;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A transfer that has not been answered. A batch binds it before writing anything for it, and a cancellation succeeds
 * only while it is not bound. That is what makes "not applied" true.
 */
public final class PendingTransfer {

    static final TransferAnswer TOO_LATE =
            new TransferAnswer.NotApplied("The transfer could not be applied before its deadline.");

    private enum State {
        WAITING,
        BOUND,
        CANCELLED,
        ANSWERED
    }

    private final SubmittedTransfers submission;
    private final int index;
    private final TransferRequest request;
    private volatile List<String> shards = List.of();
    private volatile ShardRanges routedBy = ShardRanges.NONE;

    private State state = State.WAITING;
    private @Nullable Plan plan;
    /** When bound, the answer if the batch commits. When cancelled, the answer if no better one is found. */
    private TransferAnswer provisional = TOO_LATE;

    // The history of its attempts, which passes from thread to thread only through the scheduler's queues.
    long arrival;
    int overtakings;
    Scheduler.Locking locking = Scheduler.Locking.SKIP;
    int aborts;
    int parkings;
    long parkedUntilNanos;
    boolean outwaited;
    boolean runsAlone;

    PendingTransfer(SubmittedTransfers submission, int index, TransferRequest request) {
        this.submission = submission;
        this.index = index;
        this.request = request;
    }

    public TransferRequest request() {
        return request;
    }

    /** Chooses its shards by the map as it is now. A payer that seems to have none needs one shard, to confirm that. */
    public void route(Shards all) {
        ShardRanges map = all.ranges();
        routeTo(
                map,
                map.ownerOf(request.payer()) == null
                        ? List.of(all.toAskAbout(request.payer()))
                        : map.shardsOf(request));
    }

    void routeTo(ShardRanges map, List<String> names) {
        routedBy = map;
        shards = names;
    }

    boolean isRoutedBy(ShardRanges ranges) {
        return routedBy.equals(ranges);
    }

    public List<String> shards() {
        return shards;
    }

    long deadlineNanos() {
        return submission.deadlineNanos();
    }

    public synchronized boolean isWaiting() {
        return state == State.WAITING;
    }

    /** Returns false if it is too late, and the batch must leave this transfer out. */
    synchronized boolean bind(Plan batch, TransferAnswer ifCommitted) {
        if (state != State.WAITING) {
            return false;
        }
        state = State.BOUND;
        plan = batch;
        provisional = ifCommitted;
        return true;
    }

    /** Only after its batch has certainly aborted. */
    synchronized void unbind() {
        if (state == State.BOUND) {
            state = State.WAITING;
            plan = null;
            provisional = TOO_LATE;
        }
    }

    /** Returns whether it was still waiting. If so, no batch will ever apply it. */
    public synchronized boolean cancel(TransferAnswer fallback) {
        if (state != State.WAITING) {
            return false;
        }
        state = State.CANCELLED;
        provisional = fallback;
        return true;
    }

    /** Replaces the fallback of a transfer that is cancelled. */
    synchronized void improve(TransferAnswer fallback) {
        if (state == State.CANCELLED) {
            provisional = fallback;
        }
    }

    /** Answers with what is known at this moment, unless there has been an answer. */
    public void answerNow() {
        finish(null);
    }

    /** Answers for the batch that it is bound to, unless there has been an answer. */
    void finish(Plan.@Nullable Outcome outcome) {
        TransferAnswer answer;
        synchronized (this) {
            if (state == State.ANSWERED) {
                return;
            }
            answer = plan == null ? provisional : given(outcome == null ? plan.outcome() : outcome, plan);
            state = State.ANSWERED;
            plan = null;
        }
        submission.record(index, answer);
    }

    private TransferAnswer given(Plan.Outcome outcome, Plan batch) {
        return switch (outcome) {
            case COMMITTED -> provisional;
            case COMMITTING ->
                provisional instanceof TransferAnswer.Applied applied
                        ? new TransferAnswer.Applied(
                                applied.transfer(),
                                shards.stream().allMatch(shard -> batch.outcome(shard) == Plan.Outcome.COMMITTED),
                                applied.replayed())
                        : provisional;
            case ABORTED -> TOO_LATE;
            case RUNNING, UNKNOWN -> unknown();
        };
    }

    private TransferAnswer unknown() {
        if (provisional instanceof TransferAnswer.Applied applied) {
            return new TransferAnswer.Unknown(applied.transfer().id());
        }
        if (provisional instanceof TransferAnswer.Refused refused && refused.id() != null) {
            return new TransferAnswer.Unknown(refused.id());
        }
        // Nothing was written for it, and its refusal may rest on a batch-mate that never commits.
        return new TransferAnswer.NotApplied("The outcome of the transfers before this one is not known yet.");
    }
}
