package dev.handfast.ledger;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;

/** Transfers that arrived together. They share a deadline, and their answers leave together. */
final class Submission {

    /** How long after the deadline a commit that is under way is still waited for. */
    static final long GRACE_NANOS = TimeUnit.MILLISECONDS.toNanos(1_700);

    private final long deadlineNanos;
    private final List<Pending> members;
    private final Answer[] answers;
    private final AtomicInteger unanswered;
    private final CompletableFuture<List<Answer>> result = new CompletableFuture<>();

    Submission(List<TransferRequest> requests, Ranges ranges, long deadlineNanos) {
        this.deadlineNanos = deadlineNanos;
        this.members = new ArrayList<>(requests.size());
        this.answers = new Answer[requests.size()];
        this.unanswered = new AtomicInteger(requests.size());
        for (TransferRequest request : requests) {
            members.add(new Pending(this, members.size(), request, ranges.shardsOf(request)));
        }
    }

    long deadlineNanos() {
        return deadlineNanos;
    }

    List<Pending> members() {
        return members;
    }

    CompletableFuture<List<Answer>> result() {
        return result;
    }

    /** Called once for each member. */
    void record(int index, Answer answer) {
        answers[index] = answer;
        if (unanswered.decrementAndGet() == 0) {
            result.complete(Arrays.asList(answers));
        }
    }
}
