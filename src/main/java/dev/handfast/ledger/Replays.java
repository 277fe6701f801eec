package dev.handfast.ledger;

import dev.handfast.Decision;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Answers transfers that no batch will apply, from what is known about earlier attempts with their keys. */
final class Replays {

    private static final Answer IN_PROGRESS = new Answer.InProgress();

    private final Shards shards;
    private final Holdings holdings;
    private final Lookups lookups;
    private final Set<Batch> running = ConcurrentHashMap.newKeySet();

    Replays(Shards shards, Holdings holdings, Lookups lookups) {
        this.shards = shards;
        this.holdings = holdings;
        this.lookups = lookups;
    }

    void started(Batch batch) {
        running.add(batch);
    }

    void ended(Batch batch) {
        running.remove(batch);
    }

    /** Answers transfers whose keys are among those stored. Never waits. */
    void replay(List<Pending> repeats, Map<Key, Transfer> stored) {
        List<Pending> crossShard = new ArrayList<>();
        for (Pending pending : repeats) {
            Transfer earlier = Objects.requireNonNull(stored.get(key(pending)));
            Answer answer =
                    Answer.replay(pending.request(), earlier, pending.shards().size() == 1);
            if (pending.withdraw(answer)) {
                if (answer instanceof Answer.Applied applied && !applied.everywhere()) {
                    crossShard.add(pending);
                } else {
                    pending.answerNow();
                }
            }
        }
        onHomeShards(crossShard, (home, group) -> improve(group, stored));
    }

    /** Answers those whose keys are in a decided transaction that a shard has yet to apply, and returns the rest. */
    List<Pending> replayDecided(List<Pending> transfers) {
        List<Note> decided = transfers.isEmpty() ? List.of() : holdings.notes(Decision.COMMIT);
        if (decided.isEmpty()) {
            return transfers;
        }
        List<Pending> rest = new ArrayList<>();
        for (Pending pending : transfers) {
            Transfer earlier = find(decided, pending.request().ownedKey());
            if (earlier == null) {
                rest.add(pending);
            } else if (pending.withdraw(Answer.replay(pending.request(), earlier, false))) {
                pending.answerNow();
            }
        }
        return rest;
    }

    /** Withdraws those that are still waiting. Each gets a replay if there is one, and otherwise "not applied". */
    void giveUp(List<Pending> transfers, String reason) {
        withdraw(transfers, new Answer.NotApplied(reason), false);
    }

    /** As {@link #giveUp}, but a transfer that has waited in vain for an earlier attempt is told so. */
    void expire(List<Pending> transfers) {
        withdraw(transfers, Pending.TOO_LATE, true);
    }

    private void withdraw(List<Pending> transfers, Answer fallback, boolean expired) {
        List<Note> undecided = expired ? holdings.notes(Decision.UNKNOWN) : List.of();
        List<Pending> keyed = new ArrayList<>();
        Set<Pending> toProbe = new HashSet<>();
        // The notes come first: a transfer that leaves them has become visible in its table.
        for (Pending pending : replayDecided(transfers)) {
            Key key = pending.request().ownedKey();
            boolean unended = expired && key != null && (isRunning(key) || find(undecided, key) != null);
            if (!pending.withdraw(unended ? IN_PROGRESS : fallback)) {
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
        onHomeShards(keyed, (home, group) -> {
            List<Key> keys = group.stream().map(Replays::key).toList();
            Map<Key, Transfer> stored = shards.query(home, (store, connection) -> store.find(connection, keys));
            improve(
                    group.stream()
                            .filter(pending -> stored.containsKey(key(pending)))
                            .toList(),
                    stored);
            for (Pending pending : group) {
                if (toProbe.contains(pending) && !stored.containsKey(key(pending))) {
                    probe(home, pending);
                }
            }
        });
    }

    private void improve(List<Pending> repeats, Map<Key, Transfer> stored) {
        List<Transfer> earlier = new ArrayList<>();
        for (Pending pending : repeats) {
            Transfer transfer = Objects.requireNonNull(stored.get(key(pending)));
            earlier.add(transfer);
            // This stands if the next step runs out of time.
            pending.improve(Answer.replay(pending.request(), transfer, false));
        }
        Set<String> incomplete = lookups.incomplete(earlier);
        for (int i = 0; i < repeats.size(); i++) {
            Pending pending = repeats.get(i);
            Transfer transfer = earlier.get(i);
            pending.improve(Answer.replay(pending.request(), transfer, !incomplete.contains(transfer.id())));
        }
    }

    /** Finds an attempt that this process knows nothing of, such as one that another instance left prepared. */
    private void probe(String home, Pending pending) throws SQLException {
        if (System.nanoTime() - pending.deadlineNanos() > Submission.GRACE_NANOS) {
            return;
        }
        Key key = key(pending);
        String id = "probe-" + UUID.randomUUID();
        if (shards.query(home, (store, connection) -> store.isBeingWritten(connection, id, key.payer(), key.text()))) {
            pending.improve(IN_PROGRESS);
        }
    }

    private interface Inquiry {
        void run(String home, List<Pending> group) throws SQLException;
    }

    /** Lets each payer's shard improve the answers of its transfers, and gives those answers whether it can or not. */
    @SuppressWarnings("FutureReturnValueIgnored") // A failure leaves the fallback answers, which are true.
    private void onHomeShards(List<Pending> withdrawn, Inquiry inquiry) {
        if (withdrawn.isEmpty()) {
            return;
        }
        withdrawn.stream()
                .collect(Collectors.groupingBy(
                        pending -> shards.home(pending.request().payer())))
                .forEach((home, group) -> {
                    long deadline = group.get(group.size() - 1).deadlineNanos() + Submission.GRACE_NANOS;
                    shards.errand(home, deadline, () -> {
                                inquiry.run(home, group);
                                return group;
                            })
                            .whenComplete((done, failure) -> group.forEach(Pending::answerNow));
                });
    }

    private boolean isRunning(Key key) {
        return running.stream().anyMatch(batch -> batch.keys().containsKey(key));
    }

    private static @Nullable Transfer find(List<Note> notes, @Nullable Key key) {
        for (Note note : notes) {
            Transfer transfer = key == null ? null : note.byKey().get(key);
            if (transfer != null) {
                return transfer;
            }
        }
        return null;
    }

    private static Key key(Pending pending) {
        return Objects.requireNonNull(pending.request().ownedKey());
    }
}
