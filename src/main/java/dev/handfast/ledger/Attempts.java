package dev.handfast.ledger;

import dev.handfast.Plan;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Runs the batches of one lane, and decides what becomes of the transfers that a batch could not apply. */
final class Attempts {

    private static final System.Logger LOG = System.getLogger(Attempts.class.getName());
    private static final int MAX_ABORTS = 3;

    /** A transfer that is nearly out of time must not make its batch-mates abort. */
    private static final long MIN_TIME_LIMIT_NANOS = TimeUnit.SECONDS.toNanos(1);

    private final Shards shards;
    private final Replays replays;
    private final Consumer<Pending> parking;

    // Apart, so that transfers behind an account in doubt do not use up the waits of those that meet mere contention.
    private final Patience firstWaits = new Patience();
    private final Patience repeatedWaits = new Patience();

    Attempts(Shards shards, Replays replays, Consumer<Pending> parking) {
        this.shards = shards;
        this.replays = replays;
        this.parking = parking;
    }

    /** Afterwards each member is answered, withdrawn or parked. */
    void run(List<Pending> members) {
        // Also beforehand, since a decided transfer whose payer's branch was lost has left neither its key nor a lock.
        List<Pending> skipped = replays.replayDecided(attempt(replays.replayDecided(members), null));
        if (!skipped.isEmpty()) {
            List<Pending> first =
                    skipped.stream().filter(pending -> !pending.outwaited).toList();
            List<Pending> repeated =
                    skipped.stream().filter(pending -> pending.outwaited).toList();
            waitForLocks(first, firstWaits);
            waitForLocks(repeated, repeatedWaits);
        }
    }

    /** Queueing for a lock is fair, where polling could lose to a busy neighbour for ever. */
    private void waitForLocks(List<Pending> members, Patience patience) {
        boolean allowed = patience.allowsWaiting(System.nanoTime());
        (allowed ? attempt(members, patience) : members).forEach(parking);
    }

    /**
     * Returns the members whose accounts another transaction holds.
     *
     * @param patience null to pass over locked rows; otherwise it is told how waiting for them went
     */
    private List<Pending> attempt(List<Pending> candidates, @Nullable Patience patience) {
        List<Pending> members = stillWaiting(candidates);
        if (members.isEmpty()) {
            return members;
        }
        Batch batch = new Batch(shards, replays, members, patience != null);
        Shards.Ended ended;
        replays.started(batch);
        try {
            ended = shards.transact(members.get(0).shards(), timeLimit(members), batch);
        } finally {
            replays.ended(batch);
        }
        if (patience != null && batch.gotItsLocks()) {
            patience.rewarded();
        }
        if (ended.outcome() != Plan.Outcome.ABORTED) {
            batch.bound().forEach(pending -> pending.finish(ended.outcome()));
            return batch.skipped();
        }
        if (ended.failure() == null && batch.storesNothing()) {
            // These refusals rest on committed rows alone.
            batch.bound().forEach(pending -> pending.finish(Plan.Outcome.COMMITTED));
            return batch.skipped();
        }
        batch.bound().forEach(Pending::unbind);
        if (patience != null && !batch.gotItsLocks() && Failures.isLockTimeout(ended.failure())) {
            patience.wasted(System.nanoTime());
            members.forEach(pending -> pending.outwaited = true);
            return members;
        }
        return afterAbort(members, ended.failure());
    }

    private List<Pending> afterAbort(List<Pending> members, @Nullable Exception failure) {
        if (members.size() > 1 && Failures.isConflict(failure)) {
            // Halving finds the transfer that is to blame, and lets the others through.
            int half = members.size() / 2;
            List<Pending> skipped = new ArrayList<>(attempt(members.subList(0, half), null));
            skipped.addAll(attempt(members.subList(half, members.size()), null));
            return skipped;
        }
        Pending first = members.get(0);
        if (Failures.isLockTimeout(failure)) {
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
                Failures.describe(failure));
        List<Pending> hopeless = new ArrayList<>();
        for (Pending pending : members) {
            if (++pending.aborts < MAX_ABORTS) {
                parking.accept(pending);
            } else {
                hopeless.add(pending);
            }
        }
        replays.giveUp(hopeless, "The transaction failed on " + first.shards() + " and was rolled back.");
        return List.of();
    }

    /** The others have been withdrawn, or are about to be. */
    private static List<Pending> stillWaiting(List<Pending> candidates) {
        long now = System.nanoTime();
        List<Pending> waiting = new ArrayList<>(candidates.size());
        for (Pending pending : candidates) {
            if (pending.deadlineNanos() - now > 0 && pending.isWaiting()) {
                waiting.add(pending);
            }
        }
        return waiting;
    }

    private static Duration timeLimit(List<Pending> members) {
        long now = System.nanoTime();
        long leastNanos = Long.MAX_VALUE;
        for (Pending pending : members) {
            leastNanos = Math.min(leastNanos, pending.deadlineNanos() - now);
        }
        return Duration.ofNanos(Math.max(leastNanos, MIN_TIME_LIMIT_NANOS));
    }
}
