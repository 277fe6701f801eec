package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.SqlFailures;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Runs the batches of one lane, and decides what becomes of the transfers that a batch could not apply. */
final class BatchRunner {

    private static final System.Logger LOG = System.getLogger(BatchRunner.class.getName());
    private static final int MAX_ABORTS = 3;

    /** A transfer that is nearly out of time must not make its batch-mates abort. */
    private static final long MIN_TIME_LIMIT_NANOS = TimeUnit.SECONDS.toNanos(1);

    private final Shards shards;
    private final KeyReplays replays;
    private final TransferCanceller canceller;
    private final Consumer<PendingTransfer> parking;

    // Apart, so that transfers behind an account in doubt do not use up the waits of those that meet mere contention.
    private final LockWaitBackoff firstWaits = new LockWaitBackoff();
    private final LockWaitBackoff repeatedWaits = new LockWaitBackoff();

    BatchRunner(Shards shards, KeyReplays replays, TransferCanceller canceller, Consumer<PendingTransfer> parking) {
        this.shards = shards;
        this.replays = replays;
        this.canceller = canceller;
        this.parking = parking;
    }

    /** Afterwards each member is answered, cancelled or parked. */
    void run(List<PendingTransfer> members) {
        // Also beforehand, since a decided transfer whose payer's branch was lost has left neither its key nor a lock.
        List<PendingTransfer> skipped = replays.replayDecided(attempt(replays.replayDecided(members), null));
        if (!skipped.isEmpty()) {
            List<PendingTransfer> first =
                    skipped.stream().filter(pending -> !pending.outwaited).toList();
            List<PendingTransfer> repeated =
                    skipped.stream().filter(pending -> pending.outwaited).toList();
            waitForLocks(first, firstWaits);
            waitForLocks(repeated, repeatedWaits);
        }
    }

    /** Queueing for a lock is fair, where polling could lose to a busy neighbour for ever. */
    private void waitForLocks(List<PendingTransfer> members, LockWaitBackoff backoff) {
        boolean allowed = backoff.allowsWaiting(System.nanoTime());
        (allowed ? attempt(members, backoff) : members).forEach(parking);
    }

    /**
     * Returns the members whose accounts another transaction holds.
     *
     * @param backoff null to pass over locked rows; otherwise it is told how waiting for them went
     */
    private List<PendingTransfer> attempt(List<PendingTransfer> candidates, @Nullable LockWaitBackoff backoff) {
        List<PendingTransfer> members = stillWaiting(candidates);
        if (members.isEmpty()) {
            return members;
        }
        Batch batch = new Batch(shards, replays, members, backoff != null);
        Shards.Ended ended;
        canceller.started(batch);
        try {
            ended = shards.transact(members.get(0).shards(), timeLimit(members), batch);
        } finally {
            canceller.ended(batch);
        }
        if (backoff != null && batch.gotItsLocks()) {
            backoff.succeeded();
        }
        // Without a failure and with nothing stored, the refusals rest on committed rows alone.
        if (ended.outcome() != Plan.Outcome.ABORTED || (ended.failure() == null && batch.storesNothing())) {
            Plan.Outcome outcome = ended.outcome() == Plan.Outcome.ABORTED ? Plan.Outcome.COMMITTED : ended.outcome();
            batch.bound().forEach(pending -> pending.finish(outcome));
            batch.misrouted().forEach(parking);
            return batch.skipped();
        }
        batch.bound().forEach(PendingTransfer::unbind);
        if (backoff != null && !batch.gotItsLocks() && SqlFailures.isLockTimeout(ended.failure())) {
            backoff.timedOut(System.nanoTime());
            members.forEach(pending -> pending.outwaited = true);
            return members;
        }
        return afterAbort(members, ended.failure());
    }

    private List<PendingTransfer> afterAbort(List<PendingTransfer> members, @Nullable Exception failure) {
        if (members.size() > 1 && SqlFailures.isRejection(failure)) {
            // Halving finds the transfer that is to blame, and lets the others through.
            int half = members.size() / 2;
            List<PendingTransfer> skipped = new ArrayList<>(attempt(members.subList(0, half), null));
            skipped.addAll(attempt(members.subList(half, members.size()), null));
            return skipped;
        }
        PendingTransfer first = members.get(0);
        if (SqlFailures.isLockTimeout(failure)) {
            // Its key is held by an unended attempt that has no lock on the payer, who did not exist then.
            first.runsAlone = true;
            parking.accept(first);
            return List.of();
        }
        LOG.log(
                Level.WARNING,
                "A batch of {0} on {1} aborted: {2}",
                members.size(),
                first.shards(),
                SqlFailures.describe(failure));
        if (SqlFailures.isRejection(failure) && (!SqlFailures.isConflict(failure) || first.aborts + 1 >= MAX_ABORTS)) {
            canceller.reject(first, failure);
            return List.of();
        }
        List<PendingTransfer> hopeless = new ArrayList<>();
        for (PendingTransfer pending : members) {
            if (++pending.aborts < MAX_ABORTS) {
                parking.accept(pending);
            } else {
                hopeless.add(pending);
            }
        }
        canceller.giveUp(hopeless, "The transaction failed on " + first.shards() + " and was rolled back.");
        return List.of();
    }

    /** The others have been cancelled, or are about to be. */
    private static List<PendingTransfer> stillWaiting(List<PendingTransfer> candidates) {
        long now = System.nanoTime();
        List<PendingTransfer> waiting = new ArrayList<>(candidates.size());
        for (PendingTransfer pending : candidates) {
            if (pending.deadlineNanos() - now > 0 && pending.isWaiting()) {
                waiting.add(pending);
            }
        }
        return waiting;
    }

    private static Duration timeLimit(List<PendingTransfer> members) {
        long now = System.nanoTime();
        long leastNanos = Long.MAX_VALUE;
        for (PendingTransfer pending : members) {
            leastNanos = Math.min(leastNanos, pending.deadlineNanos() - now);
        }
        return Duration.ofNanos(Math.max(leastNanos, MIN_TIME_LIMIT_NANOS));
    }
}
