package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.batch.Scheduler.Locking;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.time.Clocks;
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

/** Runs a batch, and carries out what its {@link BatchEnding} says. */
final class BatchRunner {

    /** Where commands go to be tried again at once or after a pause, and who hears of each batch's size. */
    record Returns(Consumer<List<PendingCommand>> again, Consumer<PendingCommand> later, IntConsumer sizes) {}

    private static final System.Logger LOG = System.getLogger(BatchRunner.class.getName());

    /** A command that is nearly out of time must not make its batch-mates abort. */
    private static final long MIN_TIME_LIMIT_NANOS = TimeUnit.SECONDS.toNanos(1);

    private final Host host;
    private final Databases databases;
    private final Ownership ownership;
    private final Clocks clocks;
    private final WriteFailures writes;
    private final CommandCanceller canceller;
    private final ShardWatchdog watchdog;
    private final Returns returns;
    private final Map<Locking, LockWaitBackoff> backoffs =
            Map.of(Locking.WAIT, new LockWaitBackoff(), Locking.WAIT_AGAIN, new LockWaitBackoff());

    BatchRunner(
            Host host,
            Databases databases,
            Ownership ownership,
            Clocks clocks,
            WriteFailures writes,
            CommandCanceller canceller,
            ShardWatchdog watchdog,
            Returns returns) {
        this.host = host;
        this.databases = databases;
        this.ownership = ownership;
        this.clocks = clocks;
        this.writes = writes;
        this.canceller = canceller;
        this.watchdog = watchdog;
        this.returns = returns;
    }

    /** Afterwards each member is answered, cancelled or returned. */
    void run(Scheduler.Assignment assignment) {
        KeyReplays replays = canceller.replays();
        // A decided transfer whose payer's branch was lost has left neither its key nor a lock, so look first.
        List<PendingCommand> undecided = replays.replayDecided(assignment.members);
        List<PendingCommand> heldUp = replays.replayDecided(attempt(assignment, undecided, assignment.locking));
        List<PendingCommand> toWait = new ArrayList<>();
        for (PendingCommand pending : heldUp) {
            // Queueing for a lock is fair, where polling could lose to a busy neighbour for ever.
            pending.record(Attempts::queueingForLocks);
            if (assignment.locking == Locking.SKIP
                    && backoff(pending.attempts().locking()).allowsWaiting(host.nanoTime())) {
                toWait.add(pending);
            } else {
                returns.later().accept(pending);
            }
        }
        if (!toWait.isEmpty()) {
            returns.again().accept(toWait);
        }
    }

    private LockWaitBackoff backoff(Locking locking) {
        return Objects.requireNonNull(backoffs.get(locking));
    }

    /** Returns the members whose accounts another transaction holds. */
    private List<PendingCommand> attempt(
            Scheduler.Assignment assignment, List<PendingCommand> candidates, Locking locking) {
        long now = host.nanoTime();
        // The others have been cancelled, or are about to be.
        List<PendingCommand> members = new ArrayList<>(candidates);
        members.removeIf(pending -> pending.deadlineNanos() - now <= 0 || !pending.isWaiting());
        if (members.isEmpty()) {
            return members;
        }
        returns.sizes().accept(members.size());
        boolean waits = locking != Locking.SKIP;
        Batch batch = new Batch(ownership, clocks, now, canceller.replays(), members, waits);
        canceller.started(batch);
        watchdog.watch(batch, assignment);
        Databases.Ended<?> ended = new Databases.Ended<>(Plan.Outcome.UNKNOWN, null, null);
        Set<String> blamed;
        try {
            ended = databases.transact(batch.names(), timeLimit(members, now), batch);
        } finally {
            canceller.ended(batch);
            blamed = watchdog.ended(batch, ended);
        }
        if (waits && batch.stage() != BatchEnding.Stage.LOCKING) {
            backoff(locking).succeeded();
        }
        BatchEnding.Remedy remedy = remedy(batch, members, ended, waits, !blamed.isEmpty());
        if (ended.outcome() == Plan.Outcome.ABORTED && remedy != BatchEnding.Remedy.ANSWER_AS_READ) {
            batch.bound().forEach(PendingCommand::unbind);
        } else if (ended.outcome() == Plan.Outcome.COMMITTED) {
            writes.wrote(batch.names());
        }
        return switch (remedy) {
            case ANSWER -> answer(batch, ended.outcome());
            case ANSWER_AS_READ -> answer(batch, Plan.Outcome.COMMITTED);
            case BACK_OFF -> {
                backoff(locking).timedOut(host.nanoTime());
                members.forEach(pending -> pending.record(Attempts::afterLockTimeout));
                yield members;
            }
            case REQUEUE -> again(members);
            case HALVE -> inHalves(assignment, members);
            case ISOLATE -> isolate(members.get(0));
            case DROP_KEY -> {
                String shard = Objects.requireNonNull(failure(ended).shard());
                members.get(0).record(attempts -> attempts.withoutKeyOn(shard));
                yield again(members);
            }
            case REJECT -> {
                logAbort(batch, members, ended);
                canceller.reject(members.get(0), failure(ended));
                yield List.of();
            }
            case TURN_AWAY -> {
                logAbort(batch, members, ended);
                yield again(turnAway(members, batch.names(), failure(ended)));
            }
            case STOP_USING_SHARD -> {
                ownership.sawNewerTables(Objects.requireNonNull(failure(ended).shard()));
                yield again(canceller.routeOrGiveUp(members));
            }
            case RETRY -> {
                logAbort(batch, members, ended);
                yield again(retry(members, blamed, ended));
            }
        };
    }

    private static BatchEnding.Remedy remedy(
            Batch batch, List<PendingCommand> members, Databases.Ended<?> ended, boolean waited, boolean shardBlamed) {
        PendingCommand first = members.get(0);
        boolean spareKey = first.command().keys().size() > 1
                && ended.failure() instanceof ShardException known
                && known.shard() != null;
        return new BatchEnding(
                        ended.outcome(),
                        ended.kind(),
                        batch.stage(),
                        waited,
                        shardBlamed,
                        members.size(),
                        first.attempts(),
                        spareKey)
                .remedy();
    }

    private List<PendingCommand> inHalves(Scheduler.Assignment assignment, List<PendingCommand> members) {
        int half = members.size() / 2;
        List<PendingCommand> heldUp = new ArrayList<>(attempt(assignment, members.subList(0, half), Locking.SKIP));
        heldUp.addAll(attempt(assignment, members.subList(half, members.size()), Locking.SKIP));
        return heldUp;
    }

    private List<PendingCommand> answer(Batch batch, Plan.Outcome outcome) {
        batch.bound().forEach(pending -> pending.finish(outcome));
        batch.deferred().forEach(returns.later());
        return batch.heldUp();
    }

    private List<PendingCommand> isolate(PendingCommand pending) {
        pending.record(Attempts::isolated);
        returns.later().accept(pending);
        return List.of();
    }

    private List<PendingCommand> again(List<PendingCommand> members) {
        returns.again().accept(members);
        return List.of();
    }

    /** Returns those that do not need the shard. The failure of a commit names its database only in words. */
    private List<PendingCommand> turnAway(List<PendingCommand> members, List<String> names, ShardException failure) {
        String shard = Objects.requireNonNullElseGet(
                failure.shard(),
                () -> names.stream()
                        .filter(name -> ShardException.describe(failure).contains('"' + name + '"'))
                        .findFirst()
                        .orElse(names.get(0)));
        String reason = writes.failed(shard, failure);
        canceller.giveUp(
                members.stream()
                        .filter(pending -> pending.shards().contains(shard))
                        .toList(),
                reason);
        return members.stream().filter(PendingCommand::isWaiting).toList();
    }

    /** Returns those that had nothing to do with the blamed shards. */
    private List<PendingCommand> retry(List<PendingCommand> members, Set<String> blamed, Databases.Ended<?> ended) {
        List<PendingCommand> blameless = new ArrayList<>();
        Map<List<String>, List<PendingCommand>> hopeless = new HashMap<>();
        for (PendingCommand pending : members) {
            if (!blamed.isEmpty() && Collections.disjoint(blamed, pending.shards())) {
                blameless.add(pending);
            } else if (pending.attempts().isLast()) {
                hopeless.computeIfAbsent(pending.shards(), unused -> new ArrayList<>())
                        .add(pending);
            } else {
                pending.record(Attempts::afterAbort);
                returns.later().accept(pending);
            }
        }
        // With no shard to blame, the resource manager says why it could not commit, as when its log has no majority.
        String cause = blamed.isEmpty() && ended.failure() instanceof ShardException known && known.shard() == null
                ? known.words()
                : "";
        hopeless.forEach((names, group) -> canceller.giveUp(
                group,
                cause.isEmpty()
                        ? "The transaction failed on " + names + " and was rolled back."
                        : cause.replaceFirst("\\.?$", ".")));
        return blameless;
    }

    private static ShardException failure(Databases.Ended<?> ended) {
        return (ShardException) Objects.requireNonNull(ended.failure());
    }

    private static void logAbort(Batch batch, List<PendingCommand> members, Databases.Ended<?> ended) {
        LOG.log(Level.WARNING, "A batch of {0} on {1} aborted: {2}", members.size(), batch.names(), ended.cause());
    }

    private static Duration timeLimit(List<PendingCommand> members, long now) {
        long least = members.stream()
                .mapToLong(pending -> pending.deadlineNanos() - now)
                .min()
                .orElseThrow();
        return Duration.ofNanos(Math.max(least, MIN_TIME_LIMIT_NANOS));
    }
}
