package dev.handfast.ledger.batch;

import dev.handfast.Decision;
import dev.handfast.ledger.lookups.InDoubtTransfers;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.commands.DecidedTransfersNote;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;

/** Gives up on commands that are out of time or cannot reach a shard, with the truest answer that can still be found. */
public final class CommandCanceller {

    private static final CommandAnswer IN_PROGRESS = new CommandAnswer.InProgress();

    private final Host host;
    private final Ownership ownership;
    private final InDoubtTransfers inDoubtTransfers;
    private final KeyReplays replays;
    private final Set<Batch> running = ConcurrentHashMap.newKeySet();

    public CommandCanceller(Host host, Ownership ownership, InDoubtTransfers inDoubtTransfers, KeyReplays replays) {
        this.host = host;
        this.ownership = ownership;
        this.inDoubtTransfers = inDoubtTransfers;
        this.replays = replays;
    }

    KeyReplays replays() {
        return replays;
    }

    void started(Batch batch) {
        running.add(batch);
    }

    void ended(Batch batch) {
        running.remove(batch);
    }

    /** Cancels those that are still waiting. Each gets a replay if there is one, and otherwise "not applied". */
    public void giveUp(List<PendingCommand> transfers, String reason) {
        cancel(transfers, pending -> new CommandAnswer.NotApplied(reason), false);
    }

    /** As {@link #giveUp}, for a transfer that a database has turned down. */
    void reject(PendingCommand pending, ShardException failure) {
        String cause = failure.words();
        CommandAnswer answer = failure.kind() == ShardException.Kind.UNSTORABLE
                ? new CommandAnswer.NotStorable(
                        "A shard's encoding cannot hold the key, the reference or the metadata: " + cause + ".")
                : new CommandAnswer.NotApplied("A database rejected this request: " + cause + ".");
        cancel(List.of(pending), unused -> answer, false);
    }

    /** Routes the transfers by the map as it is now. Gives up on those that need a shard that is unavailable, and returns the others. */
    public List<PendingCommand> routeOrGiveUp(List<PendingCommand> transfers) {
        transfers.forEach(pending -> pending.route(ownership));
        return ownership.allServing() ? transfers : withoutStranded(transfers);
    }

    /** Gives up on the transfers that need a shard that is unavailable, and returns the others. */
    public List<PendingCommand> withoutStranded(List<PendingCommand> transfers) {
        List<PendingCommand> others = new ArrayList<>();
        Map<String, List<PendingCommand>> stranded = new HashMap<>();
        for (PendingCommand pending : transfers) {
            String obstacle = ownership.obstacle(pending.shards());
            (obstacle == null ? others : stranded.computeIfAbsent(obstacle, unused -> new ArrayList<>())).add(pending);
        }
        stranded.forEach((obstacle, group) -> giveUp(group, obstacle));
        return others;
    }

    /** As {@link #giveUp}, but a transfer that has waited in vain for an earlier attempt is told so. */
    public void expire(List<PendingCommand> transfers) {
        cancel(transfers, PendingCommand::tooLate, true);
    }

    private void cancel(
            List<PendingCommand> transfers, Function<PendingCommand, CommandAnswer> fallback, boolean expired) {
        List<DecidedTransfersNote> undecided = expired ? inDoubtTransfers.notes(Decision.UNKNOWN) : List.of();
        List<PendingCommand> keyed = new ArrayList<>();
        Set<PendingCommand> toProbe = ConcurrentHashMap.newKeySet();
        // The notes come first: a transfer that leaves them has become visible in its table.
        for (PendingCommand pending : replays.replayDecided(transfers)) {
            IdempotencyKey key = pending.command().ownedKey();
            boolean unended = expired
                    && key != null
                    && (isRunning(pending.command()) || KeyReplays.find(undecided, pending.command()) != null);
            if (!pending.cancel(unended ? IN_PROGRESS : fallback.apply(pending))) {
                continue;
            }
            if (key == null) {
                pending.answerNow();
            } else {
                keyed.add(pending);
                if (expired && !unended) {
                    toProbe.add(pending);
                }
            }
        }
        replays.onHomeShards(keyed, (home, group) -> {
            Map<IdempotencyKey, Transfer> stored = new HashMap<>();
            find(home, group, stored, toProbe);
            replays.improve(
                    group.stream()
                            .filter(pending -> pending.command().earlierIn(stored) != null)
                            .toList(),
                    stored);
            for (PendingCommand pending : group) {
                if (toProbe.contains(pending) && pending.command().earlierIn(stored) == null) {
                    probe(home, pending);
                }
            }
        });
    }

    /** A key that the shard rejects must not cost the others their replays. */
    private void find(
            Shard home, List<PendingCommand> group, Map<IdempotencyKey, Transfer> stored, Set<PendingCommand> toProbe) {
        try {
            Map<IdempotencyKey, Integer> keys = new LinkedHashMap<>();
            for (PendingCommand pending : group) {
                pending.command().keys().forEach(key -> pending.askFor(key, keys));
            }
            stored.putAll(home.batches().find(keys));
        } catch (ShardException failure) {
            if (failure.kind() != ShardException.Kind.UNSTORABLE) {
                throw failure;
            }
            if (group.size() == 1) {
                toProbe.remove(group.get(0));
            } else {
                find(home, group.subList(0, group.size() / 2), stored, toProbe);
                find(home, group.subList(group.size() / 2, group.size()), stored, toProbe);
            }
        }
    }

    /** Finds an attempt that this process knows nothing of, such as one that another instance left prepared. */
    private void probe(Shard home, PendingCommand pending) {
        if (host.nanoTime() - pending.deadlineNanos() > SubmittedCommands.GRACE_NANOS) {
            return;
        }
        IdempotencyKey key = Objects.requireNonNull(pending.command().ownedKey());
        if (home.batches().isBeingWritten("probe-" + host.newId(), key.payer(), key.text())) {
            pending.improve(IN_PROGRESS);
        }
    }

    private boolean isRunning(Command command) {
        return running.stream().anyMatch(batch -> command.earlierIn(batch.keys()) != null);
    }
}
