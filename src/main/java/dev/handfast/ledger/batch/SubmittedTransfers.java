package dev.handfast.ledger.batch;

import dev.handfast.ledger.model.TransferAnswer;
import dev.handfast.ledger.model.TransferRequest;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;

/** Transfers that arrived together. They share a deadline, and their answers leave together. */
public final class SubmittedTransfers {

    /** How long after the deadline a commit that is under way is still waited for. */
    public static final long GRACE_NANOS = TimeUnit.MILLISECONDS.toNanos(1_700);

    private final long deadlineNanos;
    private final List<PendingTransfer> members;
    private final TransferAnswer[] answers;
    private final AtomicInteger unanswered;
    private final CompletableFuture<List<TransferAnswer>> result = new CompletableFuture<>();

    public SubmittedTransfers(List<TransferRequest> requests, long deadlineNanos) {
        this.deadlineNanos = deadlineNanos;
        this.members = new ArrayList<>(requests.size());
        this.answers = new TransferAnswer[requests.size()];
        this.unanswered = new AtomicInteger(requests.size());
        for (TransferRequest request : requests) {
            members.add(new PendingTransfer(this, members.size(), request));
        }
    }

    public long deadlineNanos() {
        return deadlineNanos;
    }

    public List<PendingTransfer> members() {
        return members;
    }

    public CompletableFuture<List<TransferAnswer>> result() {
        return result;
    }

    /** Called once for each member. */
    void record(int index, TransferAnswer answer) {
        answers[index] = answer;
        if (unanswered.decrementAndGet() == 0) {
            result.complete(Arrays.asList(answers));
        }
    }
}
