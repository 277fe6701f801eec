package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.batch.Scheduler.Locking;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.SqlFailures;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.IntConsumer;
import org.jspecify.annotations.Nullable;

/** Runs a batch, and decides what becomes of the transfers that it could not apply. */
final class BatchRunner {

    /** Where transfers go to be tried again at once or after a pause, and who hears of each batch's size. */
    record Returns(Consumer<List<PendingCommand>> again, Consumer<PendingCommand> later, IntConsumer sizes) {}

    private static final System.Logger LOG = System.getLogger(BatchRunner.class.getName());
    private static final int MAX_ABORTS = 3;

    /** A transfer that is nearly out of time must not make its batch-mates abort. */
    private static final long MIN_TIME_LIMIT_NANOS = TimeUnit.SECONDS.toNanos(1);

    private final Shards shards;
    private final KeyReplays replays;
    private final CommandCanceller canceller;
    private final ShardWatchdog watchdog;
    private final Returns returns;
    private final Map<Locking, LockWaitBackoff> backoffs =
            Map.of(Locking.WAIT, new LockWaitBackoff(), Locking.WAIT_AGAIN, new LockWaitBackoff());

    BatchRunner(
            Shards shards, KeyReplays replays, CommandCanceller canceller, ShardWatchdog watchdog, Returns returns) {
        this.shards = shards;
        this.replays = replays;
        this.canceller = canceller;
        this.watchdog = watchdog;
        this.returns = returns;
    }

    /** Afterwards each member is answered, cancelled or returned. */
    void run(Scheduler.Assignment assignment) {
        // Also beforehand, since a decided transfer whose payer's branch was lost has left neither its key nor a lock.
        List<PendingCommand> skipped = replays.replayDecided(
                attempt(assignment, replays.replayDecided(assignment.members), assignment.locking));
        List<PendingCommand> toWait = new ArrayList<>();
        for (PendingCommand pending : skipped) {
            // Queueing for a lock is fair, where polling could lose to a busy neighbour for ever.
            pending.locking = pending.outwaited ? Locking.WAIT_AGAIN : Locking.WAIT;
            if (assignment.locking == Locking.SKIP
                    && Objects.requireNonNull(backoffs.get(pending.locking)).allowsWaiting(System.nanoTime())) {
                toWait.add(pending);
            } else {
                returns.later().accept(pending);
            }
        }
        if (!toWait.isEmpty()) {
            returns.again().accept(toWait);
        }
    }

    /** Returns the members whose accounts another transaction holds. */
    private List<PendingCommand> attempt(
            Scheduler.Assignment assignment, List<PendingCommand> candidates, Locking locking) {
        List<PendingCommand> members = stillWaiting(candidates);
        if (members.isEmpty()) {
            return members;
        }
        returns.sizes().accept(members.size());
        LockWaitBackoff backoff = backoffs.get(locking);
        Batch batch = new Batch(shards, replays, members, backoff != null);
        canceller.started(batch);
        watchdog.watch(batch, assignment);
        Shards.Ended ended = new Shards.Ended(Plan.Outcome.UNKNOWN, null);
        Set<String> blamed;
        try {
            ended = shards.transact(batch.names(), timeLimit(members), batch);
        } finally {
            canceller.ended(batch);
            blamed = watchdog.ended(batch, ended);
        }
        if (backoff != null && batch.gotItsLocks()) {
            backoff.succeeded();
        }
        // Without a failure and with nothing stored, the refusals rest on committed rows alone.
        if (ended.outcome() != Plan.Outcome.ABORTED || (ended.failure() == null && batch.storesNothing())) {
            Plan.Outcome outcome = ended.outcome() == Plan.Outcome.ABORTED ? Plan.Outcome.COMMITTED : ended.outcome();
            batch.bound().forEach(pending -> pending.finish(outcome));
            batch.misrouted().forEach(returns.later());
            return batch.skipped();
        }
        batch.bound().forEach(PendingCommand::unbind);
        if (backoff != null && !batch.gotItsLocks() && SqlFailures.isLockTimeout(ended.failure())) {
            backoff.timedOut(System.nanoTime());
            members.forEach(pending -> pending.outwaited = true);
            return members;
        }
        if (!blamed.isEmpty() && SqlFailures.isLockTimeout(ended.failure())) {
            // A whole table is locked. The scheduler keeps back those that need it, without their accounts.
            returns.again().accept(members);
            return List.of();
        }
        if (members.size() > 1 && SqlFailures.isRejection(ended.failure())) {
            // Halving finds the transfer that is to blame, and lets the others through.
            int half = members.size() / 2;
            List<PendingCommand> skipped = new ArrayList<>(attempt(assignment, members.subList(0, half), Locking.SKIP));
            skipped.addAll(attempt(assignment, members.subList(half, members.size()), Locking.SKIP));
            return skipped;
        }
        afterAbort(batch, members, blamed, ended.failure());
        return List.of();
    }

    private void afterAbort(
            Batch batch, List<PendingCommand> members, Set<String> blamed, @Nullable Exception failure) {
        PendingCommand first = members.get(0);
        if (SqlFailures.isLockTimeout(failure)) {
            // Its key is held by an unended attempt that has no lock on the payer, who did not exist then.
            first.runsAlone = true;
            returns.later().accept(first);
            return;
        }
        LOG.log(
                Level.WARNING,
                "A batch of {0} on {1} aborted: {2}",
                members.size(),
                batch.names(),
                SqlFailures.describe(failure));
        if (SqlFailures.isRejection(failure) && (!SqlFailures.isConflict(failure) || first.aborts + 1 >= MAX_ABORTS)) {
            canceller.reject(first, failure);
            return;
        }
        List<PendingCommand> blameless = new ArrayList<>();
        Map<List<String>, List<PendingCommand>> hopeless = new HashMap<>();
        for (PendingCommand pending : members) {
            if (!blamed.isEmpty() && Collections.disjoint(blamed, pending.shards())) {
                blameless.add(pending);
            } else if (++pending.aborts < MAX_ABORTS) {
                returns.later().accept(pending);
            } else {
                hopeless.computeIfAbsent(pending.shards(), unused -> new ArrayList<>())
                        .add(pending);
            }
        }
        returns.again().accept(blameless);
        hopeless.forEach((names, group) ->
                canceller.giveUp(group, "The transaction failed on " + names + " and was rolled back."));
    }

    /** The others have been cancelled, or are about to be. */
    private static List<PendingCommand> stillWaiting(List<PendingCommand> candidates) {
        long now = System.nanoTime();
        List<PendingCommand> waiting = new ArrayList<>(candidates.size());
        for (PendingCommand pending : candidates) {
            if (pending.deadlineNanos() - now > 0 && pending.isWaiting()) {
                waiting.add(pending);
            }
        }
        return waiting;
    }

    private static Duration timeLimit(List<PendingCommand> members) {
        long now = System.nanoTime();
        long leastNanos = Long.MAX_VALUE;
        for (PendingCommand pending : members) {
            leastNanos = Math.min(leastNanos, pending.deadlineNanos() - now);
        }
        return Duration.ofNanos(Math.max(leastNanos, MIN_TIME_LIMIT_NANOS));
    }
}
