package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.model.Command;
import dev.handfast.ledger.model.CommandAnswer;
import dev.handfast.ledger.model.CommandRules;
import dev.handfast.ledger.model.DecidedTransfersNote;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.Verdict;
import dev.handfast.ledger.model.WorkingSet;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.Changes;
import java.sql.SQLException;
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
final class Batch implements Shards.Work {

    private final Shards shards;
    private final KeyReplays replays;
    private final ShardRanges ranges;
    private final List<String> names;
    private final List<PendingCommand> members;
    private final boolean waitForLocks;

    private final List<PendingCommand> bound = new ArrayList<>();
    private final List<PendingCommand> skipped = new ArrayList<>();
    private final List<PendingCommand> misrouted = new ArrayList<>();

    /** Other threads read this, to learn that a key's attempt has not ended. */
    private final Map<IdempotencyKey, Transfer> keys = new ConcurrentHashMap<>();

    /** The shards that have kept it waiting, and those that it has stopped waiting for. The watchdog fills both. */
    final Set<String> slow = ConcurrentHashMap.newKeySet();

    final Set<String> givenUpOn = ConcurrentHashMap.newKeySet();

    private volatile @Nullable Plan plan;
    private volatile @Nullable String failedOn;
    private boolean locked;
    private boolean writes;

    Batch(Shards shards, KeyReplays replays, List<PendingCommand> members, boolean waitForLocks) {
        this.shards = shards;
        this.replays = replays;
        this.ranges = shards.ranges();
        Set<String> all = new TreeSet<>();
        members.forEach(pending -> all.addAll(pending.shards()));
        this.names = List.copyOf(all);
        this.members = members;
        this.waitForLocks = waitForLocks;
    }

    @Override
    public boolean run(Plan plan) throws SQLException {
        this.plan = plan;
        List<PendingCommand> routed = new ArrayList<>(members.size());
        for (PendingCommand pending : members) {
            (pending.isRoutedBy(ranges) ? routed : misrouted).add(pending);
        }
        BatchLocks locks = new BatchLocks(shards, ranges, names, waitForLocks);
        for (List<String> step : waitForLocks ? names.stream().map(List::of).toList() : List.of(names)) {
            locks.prepare(step, routed);
            visit(plan, step, locks::take);
            locks.gather();
        }
        locked = true;
        CommandRules rules = new CommandRules(locks.rows, plan.id());
        List<PendingCommand> repeats = new ArrayList<>();
        // Dry runs come first and are answered at once, so they rest on no batch-mate and are never rehearsed twice.
        routed.sort(Comparator.comparing(pending -> !(pending.command() instanceof Command.DryRun)));
        for (PendingCommand pending : routed) {
            Command command = pending.command();
            IdempotencyKey key = command.ownedKey();
            Transfer mate = key == null ? null : keys.get(key);
            if (locks.isMisrouted(pending)) {
                misrouted.add(pending);
            } else if (key != null && locks.earlier.containsKey(key)) {
                repeats.add(pending);
            } else if (mate != null) {
                bind(pending, plan, CommandAnswer.replay(command, mate, true));
            } else if (locks.isHeldUp(pending)) {
                skipped.add(pending);
            } else if (command instanceof Command.DryRun dry) {
                if (pending.cancel(dry.rehearsal().run(dry.request(), locks.rows, locks.nowMicros(command)))) {
                    pending.answerNow();
                }
            } else {
                apply(pending, plan, withinTheMap(command, rules.decide(command, locks.nowMicros(command))));
            }
        }
        replays.replay(repeats, locks.earlier);
        writes = !locks.rows.isUnchanged();
        if (writes) {
            write(plan, locks.rows);
        }
        return writes;
    }

    /** No shard could store anything for an id that nobody owns, and a new account would stop a hand-over for good. */
    private Verdict withinTheMap(Command command, Verdict verdict) {
        boolean unowned = ranges.ownerOf(command.payer()) == null;
        if (command instanceof Command.Open && verdict.answer() instanceof CommandAnswer.Done done && done.changed()) {
            return unowned || shards.directory().isChangingHands(command.payer()) ? Verdict.missing() : verdict;
        }
        return unowned && verdict.answer() instanceof CommandAnswer.Refused refused
                ? Verdict.refused(refused.refusal())
                : verdict;
    }

    private void apply(PendingCommand pending, Plan plan, Verdict verdict) {
        if (bind(pending, plan, verdict.answer())) {
            verdict.effect().run();
            IdempotencyKey key = pending.command().ownedKey();
            if (key != null && verdict.outcome() != null) {
                keys.put(key, verdict.outcome());
            }
        }
    }

    private boolean bind(PendingCommand pending, Plan plan, CommandAnswer ifCommitted) {
        return pending.bind(plan, ifCommitted) && bound.add(pending);
    }

    private void write(Plan plan, WorkingSet rows) throws SQLException {
        Map<String, Changes> changes = Changes.of(rows, account -> Objects.requireNonNull(ranges.shardOf(account)));
        if (changes.size() > 1 && !rows.outcomes().isEmpty()) {
            plan.note(DecidedTransfersNote.format(rows.outcomes()));
        }
        names.stream().filter(shard -> !changes.containsKey(shard)).forEach(plan::onlyRead);
        visit(
                plan,
                List.copyOf(changes.keySet()),
                (shard, connection) ->
                        shards.store(shard).write(connection, Objects.requireNonNull(changes.get(shard))));
    }

    private void visit(Plan plan, List<String> some, Plan.Visit visit) throws SQLException {
        plan.onEach(some, (shard, connection) -> {
            try {
                visit.run(shard, connection);
            } catch (SQLException failure) {
                failedOn = shard;
                throw failure;
            }
        });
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

    /** A shard on which one of its statements failed, or null. */
    @Nullable
    String failedOn() {
        return failedOn;
    }

    /** The members whose answers depend on how the transaction ends. */
    List<PendingCommand> bound() {
        return bound;
    }

    /** The members that were left out because another transaction holds one of their accounts. */
    List<PendingCommand> skipped() {
        return skipped;
    }

    /** The members that were left out because the map has changed, or is changing. */
    List<PendingCommand> misrouted() {
        return misrouted;
    }

    boolean gotItsLocks() {
        return locked;
    }

    boolean storesNothing() {
        return !writes;
    }

    /** A live view of the keys that this batch stores. */
    Map<IdempotencyKey, Transfer> keys() {
        return keys;
    }
}
