package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.commands.CommandRules;
import dev.handfast.ledger.model.commands.DecidedTransfersNote;
import dev.handfast.ledger.model.commands.Evaluation;
import dev.handfast.ledger.model.commands.WorkingSet;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.time.Clocks;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** One attempt to apply some commands in one transaction: lock and read, apply the rules, write. */
final class Batch implements Databases.Work<Batch> {

    private final Ownership ownership;
    private final Clocks clocks;
    private final long beganNanos;
    private final KeyReplays replays;
    private final ShardRanges ranges;
    private final List<String> names;
    private final List<PendingCommand> members;
    private final boolean waitForLocks;

    private final List<PendingCommand> bound = new ArrayList<>();
    private final List<PendingCommand> heldUp = new ArrayList<>();
    private final List<PendingCommand> deferred = new ArrayList<>();

    /** Other threads read this, to learn that a key's attempt has not ended. */
    private final Map<IdempotencyKey, Transfer> keys = new ConcurrentHashMap<>();

    private volatile @Nullable Plan plan;
    private BatchEnding.Stage stage = BatchEnding.Stage.LOCKING;
    private int inherited;

    Batch(
            Ownership ownership,
            Clocks clocks,
            long beganNanos,
            KeyReplays replays,
            List<PendingCommand> members,
            boolean waitForLocks) {
        this.clocks = clocks;
        this.beganNanos = beganNanos;
        this.ownership = ownership;
        this.replays = replays;
        this.ranges = ownership.routes();
        Set<String> all = new TreeSet<>();
        members.forEach(pending -> all.addAll(pending.shards()));
        this.names = List.copyOf(all);
        this.members = members;
        this.waitForLocks = waitForLocks;
    }

    @Override
    public @Nullable Batch run(Databases.Transaction transaction) {
        Plan plan = transaction.plan();
        this.plan = plan;
        List<PendingCommand> routed = new ArrayList<>(members.size());
        for (PendingCommand pending : members) {
            (pending.isRoutedBy(ranges) ? routed : deferred).add(pending);
        }
        BatchLocks locks = new BatchLocks(ownership, clocks, beganNanos, ranges, names, waitForLocks);
        for (List<String> step : waitForLocks ? names.stream().map(List::of).toList() : List.of(names)) {
            locks.prepare(step, routed);
            transaction.onEach(step, locks::take);
            locks.gather();
        }
        stage = BatchEnding.Stage.LOCKED;

        List<PendingCommand> repeats = new ArrayList<>();
        // Dry runs come first and are answered at once, so they rest on no batch-mate and are never rehearsed twice.
        routed.sort(Comparator.comparing(pending -> !(pending.command() instanceof Command.DryRun)));
        for (PendingCommand pending : routed) {
            Command command = pending.command();
            CommandRules rules = new CommandRules(locks.rows, plan.id(), pending.sender());
            Transfer mate = command.earlierIn(keys);
            // An account that is still being opened has no row to lock, so readers could not wait for its holds.
            if (locks.isMisrouted(pending)
                    || (command instanceof Command.Capture && inherited > DecidedTransfersNote.MAX_INHERITED)
                    || (locks.rows.isNew(command.payer()) && !(command instanceof Command.Open))) {
                deferred.add(pending);
            } else if (command.earlierIn(locks.earlier) != null) {
                repeats.add(pending);
            } else if (mate != null) {
                bind(pending, plan, CommandAnswer.replay(command, mate, true));
            } else if (locks.isHeldUp(pending)) {
                heldUp.add(pending);
            } else if (command instanceof Command.PlaceHold hold && hold.expires() && clocks.areInDoubt()) {
                bind(
                        pending,
                        plan,
                        new CommandAnswer.NotApplied("Every clock has just leapt, so a hold's term cannot be kept."));
            } else if (command instanceof Command.DryRun) {
                Evaluation rehearsed = command.evaluate(rules, locks.nowMicros(command));
                if (pending.cancel(rehearsed.answer())) {
                    pending.answerNow();
                }
            } else {
                apply(pending, plan, withinTheMap(command, command.evaluate(rules, locks.nowMicros(command))));
            }
        }
        replays.replay(repeats, locks.earlier);
        if (locks.rows.isUnchanged()) {
            return null;
        }
        stage = BatchEnding.Stage.WRITING;
        write(transaction, locks.rows);
        return this;
    }

    /** No shard could store anything for an id that nobody owns, and a new account would stop a hand-over for good. */
    private Evaluation withinTheMap(Command command, Evaluation evaluation) {
        if (command instanceof Command.Open
                && evaluation.answer() instanceof CommandAnswer.Done done
                && done.changed()) {
            return ownership.mayOpen(command.payer(), ranges) ? evaluation : Evaluation.missing();
        }
        return ranges.ownerOf(command.payer()) == null && evaluation.answer() instanceof CommandAnswer.Refused refused
                ? Evaluation.refused(refused.refusal())
                : evaluation;
    }

    private void apply(PendingCommand pending, Plan plan, Evaluation evaluation) {
        if (bind(pending, plan, evaluation.answer())) {
            evaluation.effect().run();
            Transfer outcome = evaluation.outcome();
            inherited += outcome == null
                    ? 0
                    : outcome.request().metadata().text().length()
                            - pending.command().metadataLength();
            IdempotencyKey key = outcome == null ? null : outcome.request().ownedKey();
            if (outcome != null && key != null) {
                keys.put(key, outcome);
            }
        }
    }

    private boolean bind(PendingCommand pending, Plan plan, CommandAnswer ifCommitted) {
        return pending.bind(plan, ifCommitted) && bound.add(pending);
    }

    private void write(Databases.Transaction transaction, WorkingSet rows) {
        Plan plan = transaction.plan();
        Map<String, Changes> changes = Changes.of(rows, account -> Objects.requireNonNull(ranges.shardOf(account)));
        if (changes.size() > 1 && !rows.outcomes().isEmpty()) {
            plan.note(DecidedTransfersNote.format(rows.outcomes(), ranges));
        }
        names.stream().filter(shard -> !changes.containsKey(shard)).forEach(plan::onlyRead);
        transaction.onEach(
                List.copyOf(changes.keySet()),
                shard -> shard.batches().write(Objects.requireNonNull(changes.get(shard.name()))));
    }

    /** Its shards, in the order in which they are locked. */
    List<String> names() {
        return names;
    }

    /** Null until its transaction has begun. */
    @Nullable
    Plan plan() {
        return plan;
    }

    /** The members whose answers depend on how the transaction ends. */
    List<PendingCommand> bound() {
        return bound;
    }

    /** The members that were left out because another transaction holds one of their accounts. */
    List<PendingCommand> heldUp() {
        return heldUp;
    }

    /** The members that were left out because the map has changed or is changing, their payer is not stored yet, or it was full. */
    List<PendingCommand> deferred() {
        return deferred;
    }

    BatchEnding.Stage stage() {
        return stage;
    }

    /** A live view of the keys that this batch stores. */
    Map<IdempotencyKey, Transfer> keys() {
        return keys;
    }
}
