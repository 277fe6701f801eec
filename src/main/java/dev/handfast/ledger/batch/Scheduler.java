package dev.handfast.ledger.batch;

import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.DecidedTransfersNote;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Decides which waiting commands form the next batch. It has no threads, clock or I/O, and is for one caller at a time.
 *
 * <p>Commands queue in groups: one for each shard's own, one that is common to all healthy shards, and one for each
 * set of shards that have been set apart. Each group runs several batches at once. No two running batches share an
 * account, so they never meet in a database.
 */
final class Scheduler {

    /** How a batch takes its locks. */
    enum Locking {
        /** On all shards at once, passing over rows that others hold. That cannot deadlock. */
        SKIP,
        /** Waiting briefly, in the order of shard and account. */
        WAIT,
        /** The same for transfers that have waited in vain before, so that they do not use up the others' waits. */
        WAIT_AGAIN
    }

    /** Transfers that have been given to a batch, whose accounts are held until it has {@link #finished}. */
    static final class Assignment {
        final List<PendingCommand> members = new ArrayList<>();
        final Locking locking;
        final long startedNanos;
        private final Group group;
        private long bytes;

        /** Those that wait for one of its accounts. */
        private final List<PendingCommand> behind = new ArrayList<>();

        private Assignment(Group group, long startedNanos) {
            this.group = group;
            this.startedNanos = startedNanos;
            locking = group.key.locking();
        }

        /** Whether it was made of transfers that need this shard while that was set apart. */
        boolean isApartFor(String shard) {
            return group.key.apart() && group.key.shards().contains(shard);
        }

        /** Whether it holds up a transfer that has nothing to do with the shard. */
        boolean delaysOthersThan(String shard) {
            return Stream.concat(members.stream(), behind.stream())
                    .anyMatch(pending -> !pending.shards().contains(shard));
        }
    }

    /** Where a command stands in line. It keeps that through all its attempts. */
    static final class Place {

        private long arrival;
        private int overtakings;
    }

    /** The shards are the one that holds all accounts, those that are apart, or none for the common group. */
    private record Key(List<String> shards, boolean apart, Locking locking) {}

    private static final class Group {
        final Key key;
        final Queue<PendingCommand> queue =
                new PriorityQueue<>(Comparator.comparingLong(pending -> pending.place.arrival));
        final List<Assignment> running = new ArrayList<>();
        long usualNanos;

        Group(Key key) {
            this.key = key;
        }
    }

    /** The most batches of one group, and of all. Each has a thread, and a connection to each of its shards. */
    static final int MAX_IN_GROUP = 8;

    static final int MAX_RUNNING = 48;

    /** Low, since every round trip of a batch queues for a processor long before they are all in use. */
    private static final double SPARE_LOAD = 0.65;

    private static final double FULL_LOAD = 0.80;

    /** A batch that has run for this long is not using the processor, and does not count against the limit. */
    private static final long STALLED_NANOS = TimeUnit.MILLISECONDS.toNanos(300);

    private static final int MAX_APART = 2;

    /** The heap that one batch may take, and all together. A small one may always start, whoever has stalled. */
    static final long MAX_BATCH_BYTES = 8 << 20;

    static final long MAX_BYTES = 24 << 20;
    static final long SMALL_BATCH_BYTES = 256 << 10;

    private static final int OVERTAKINGS_BEFORE_RESERVING = 3;

    private final int maxBatch;
    private final Map<Key, Group> groups = new LinkedHashMap<>();
    private final Map<Long, Assignment> held = new HashMap<>();
    private final Set<String> apart = new HashSet<>();

    /** Those of the shards that are apart which have not answered since. Nothing starts on them, and so nothing is held. */
    private final Set<String> suspect = new HashSet<>();

    /** A transfer that needs accounts of rival batches could wait for ever, so the oldest such one reserves its own. */
    private @Nullable PendingCommand reserver;

    private final List<PendingCommand> behindReservation = new ArrayList<>();
    private int limit;
    private int running;
    private long runningBytes;
    private long arrivals;

    Scheduler(int maxBatch) {
        this.maxBatch = maxBatch;
        adjustLimit(-1);
    }

    /**
     * Another batch hides the wait for the network, and costs processor time for its own commit. So the limit rises
     * while the processors have time to spare. Batches of one command have no commit to share, and need no limit.
     */
    void adjustLimit(double processorLoad) {
        if (maxBatch == 1 || processorLoad < 0) {
            limit = maxBatch == 1 ? MAX_IN_GROUP : 2;
        } else if (processorLoad > FULL_LOAD) {
            limit = Math.max(1, limit - Math.max(1, limit / 3));
        } else if (processorLoad < SPARE_LOAD) {
            limit = Math.min(MAX_IN_GROUP, limit + 1);
        }
    }

    /** A transfer that comes again keeps its place. */
    void offer(PendingCommand pending) {
        if (pending.place.arrival == 0) {
            pending.place.arrival = ++arrivals;
        }
        groupOf(pending).queue.add(pending);
    }

    /** Takes the shard out of the common batches, and starts nothing across it until it has {@link #answered}. */
    void setApart(String shard) {
        apart.add(shard);
        suspect.add(shard);
    }

    void answered(String shard) {
        suspect.remove(shard);
    }

    void takeBack(String shard) {
        if (!suspect.contains(shard)) {
            apart.remove(shard);
        }
    }

    Set<String> suspects() {
        return new TreeSet<>(suspect);
    }

    /** The next batch, or null if none may start before something else is offered or has finished. */
    @Nullable
    Assignment next(long nowNanos) {
        if (reserver != null
                && (!reserver.isWaiting()
                        || waitsForAStalledBatch(reserver, nowNanos)
                        || (groupOf(reserver).key.apart() && !mayStart(groupOf(reserver), nowNanos)))) {
            reserveFor(null);
        }
        while (running < MAX_RUNNING) {
            Group oldest = null;
            for (Group group : groups.values()) {
                if (!group.queue.isEmpty()
                        && mayStart(group, nowNanos)
                        && (oldest == null
                                || group.queue.element().place.arrival < oldest.queue.element().place.arrival)) {
                    oldest = group;
                }
            }
            if (oldest == null) {
                return null;
            }
            Assignment batch = fill(new Assignment(oldest, nowNanos));
            if (!batch.members.isEmpty()) {
                oldest.running.add(batch);
                running++;
                runningBytes += batch.bytes;
                return batch;
            }
        }
        return null;
    }

    void finished(Assignment batch, long nowNanos) {
        Group group = batch.group;
        group.running.remove(batch);
        group.usualNanos += (Math.min(STALLED_NANOS, nowNanos - batch.startedNanos) - group.usualNanos) / 8;
        running--;
        runningBytes -= batch.bytes;
        for (PendingCommand member : batch.members) {
            member.accounts().forEach(held::remove);
        }
        batch.behind.forEach(this::offer);
    }

    /** Forgets the transfers that were cancelled while their group stood still, and the groups that are no longer needed. */
    void prune() {
        for (Group group : groups.values()) {
            while (!group.queue.isEmpty() && !group.queue.element().isWaiting()) {
                group.queue.remove();
            }
        }
        groups.values().removeIf(group -> group.key.apart() && group.queue.isEmpty() && group.running.isEmpty());
    }

    private Group groupOf(PendingCommand pending) {
        List<String> shards = pending.shards();
        if (shards.size() > 1) {
            shards = apart.isEmpty()
                    ? List.of()
                    : shards.stream().filter(apart::contains).toList();
        }
        boolean isApart = pending.shards().size() > 1 && !shards.isEmpty();
        Key key = new Key(shards, isApart, pending.attempts().locking());
        return groups.computeIfAbsent(key, Group::new);
    }

    private boolean mayStart(Group group, long nowNanos) {
        if (group.key.apart()) {
            return group.running.size() < MAX_APART && Collections.disjoint(suspect, group.key.shards());
        }
        int busy = 0;
        long sinceLastNanos = Long.MAX_VALUE;
        for (Assignment batch : group.running) {
            sinceLastNanos = nowNanos - batch.startedNanos;
            busy += sinceLastNanos < STALLED_NANOS ? 1 : 0;
        }
        // Spaced out, since batches that start together would be one large one and several of a single transfer.
        boolean due = sinceLastNanos >= group.usualNanos * 3 / (5L * limit) || group.queue.size() >= maxBatch;
        return group.running.size() < MAX_IN_GROUP && (busy == 0 || (busy < limit && due));
    }

    private Assignment fill(Assignment batch) {
        Queue<PendingCommand> queue = batch.group.queue;
        long room = Math.max(SMALL_BATCH_BYTES, Math.min(MAX_BATCH_BYTES, MAX_BYTES - runningBytes));
        int noteLength = 0;
        while (batch.members.size() < maxBatch && !queue.isEmpty()) {
            PendingCommand next = queue.remove();
            if (!next.isWaiting() || mustWait(next, batch)) {
                continue;
            }
            long bytes = bytesOf(next.command());
            noteLength += DecidedTransfersNote.lineLength(next.command(), next.sender(), next.shards());
            if (!batch.members.isEmpty()
                    && (next.attempts().alone()
                            || batch.bytes + bytes > room
                            || noteLength > DecidedTransfersNote.MAX_LINES_LENGTH)) {
                queue.add(next);
                break;
            }
            take(next, batch);
            batch.bytes += bytes;
            if (next.attempts().alone()) {
                break;
            }
        }
        return batch;
    }

    /** Each leg has two entries, each entry repeats the reference in UTF-8, and the driver makes copies of that. Metadata stands in a row, an event and the note. */
    private static long bytesOf(Command command) {
        return command.size() * (1_500L + 18L * command.referenceLength())
                + (command.metadataLength() == 0 ? 0 : 5_000 + 20L * command.metadataLength());
    }

    /** If so, it has been put where it waits. */
    private boolean mustWait(PendingCommand pending, Assignment batch) {
        if (!groupOf(pending).equals(batch.group)) {
            offer(pending);
            return true;
        }
        Assignment holder = holderOf(pending, batch);
        if (holder != null) {
            holder.behind.add(pending);
            if (++pending.place.overtakings >= OVERTAKINGS_BEFORE_RESERVING
                    && (reserver == null || pending.place.arrival < reserver.place.arrival)) {
                reserveFor(pending);
            }
            return true;
        }
        return reserver != null
                && !reserver.equals(pending)
                && !Collections.disjoint(reserver.accounts(), pending.accounts())
                && behindReservation.add(pending);
    }

    private @Nullable Assignment holderOf(PendingCommand pending, Assignment other) {
        for (Long account : pending.accounts()) {
            Assignment holder = held.getOrDefault(account, other);
            if (!holder.equals(other)) {
                return holder;
            }
        }
        return null;
    }

    private boolean waitsForAStalledBatch(PendingCommand pending, long nowNanos) {
        return pending.accounts().stream()
                .map(held::get)
                .anyMatch(holder -> holder != null && nowNanos - holder.startedNanos >= STALLED_NANOS);
    }

    private void take(PendingCommand pending, Assignment batch) {
        batch.members.add(pending);
        pending.place.overtakings = 0;
        pending.accounts().forEach(account -> held.put(account, batch));
        if (pending.equals(reserver)) {
            reserveFor(null);
        }
    }

    private void reserveFor(@Nullable PendingCommand next) {
        reserver = next;
        behindReservation.forEach(this::offer);
        behindReservation.clear();
    }
}
