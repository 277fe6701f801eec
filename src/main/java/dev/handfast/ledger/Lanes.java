package dev.handfast.ledger;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/**
 * One queue for each set of shards, so that a shard in trouble holds up only its own transfers. A batch is whatever
 * queued in a lane while its last batch ran. {@link Ledger} bounds the number of transfers in all of them.
 */
final class Lanes {

    private static final int MAX_THREADS = 48;
    private static final int MAX_IDLE_LANES = 256;
    private static final int WORKERS_WITHOUT_BATCHING = 6;
    private static final int MAX_BATCH_LEGS = 10_000;
    private static final long FIRST_PARKING_NANOS = TimeUnit.MILLISECONDS.toNanos(20);
    private static final int MAX_PARKING_DOUBLINGS = 3;
    private static final long LONE_PARKING_NANOS = TimeUnit.SECONDS.toNanos(1);

    private static final class Lane {
        final List<String> shards;
        final Attempts attempts;
        final Deque<Pending> queue = new ArrayDeque<>();
        int workers;

        Lane(List<String> shards, Attempts attempts) {
            this.shards = shards;
            this.attempts = attempts;
        }
    }

    private final Shards shards;
    private final Replays replays;
    private final int maxBatch;
    private final ThreadPoolExecutor threads;
    private final Map<List<String>, Lane> lanes = new HashMap<>();
    private final Queue<Pending> parked = new ConcurrentLinkedQueue<>();

    Lanes(Shards shards, Replays replays, int maxBatch) {
        this.shards = shards;
        this.replays = replays;
        this.maxBatch = maxBatch;
        this.threads = Threads.pool("ledger-lane", MAX_THREADS, Ledger.MAX_TRANSFERS_IN_FLIGHT);
    }

    synchronized void offer(List<Pending> transfers) {
        for (Pending pending : transfers) {
            Lane lane = lanes.computeIfAbsent(
                    pending.shards(), names -> new Lane(names, new Attempts(shards, replays, this::park)));
            lane.queue.add(pending);
            if (lane.workers < (maxBatch == 1 ? WORKERS_WITHOUT_BATCHING : 1) && schedule(lane)) {
                lane.workers++;
            }
        }
    }

    /** If this fails, the lane's transfers wait for the next offer or for their deadlines. */
    private boolean schedule(Lane lane) {
        try {
            threads.execute(() -> work(lane));
            return true;
        } catch (RejectedExecutionException e) {
            return false;
        }
    }

    private void work(Lane lane) {
        boolean released = false;
        try {
            for (List<Pending> batch = take(lane); !batch.isEmpty(); batch = take(lane)) {
                lane.attempts.run(batch);
                // With more lanes than threads, they take turns.
                if (threads.getPoolSize() == MAX_THREADS && !threads.getQueue().isEmpty() && schedule(lane)) {
                    break;
                }
            }
            released = true;
        } finally {
            if (!released) {
                release(lane);
            }
        }
    }

    /** An empty batch releases the worker, under the same lock as an offer. */
    private synchronized List<Pending> take(Lane lane) {
        List<Pending> batch = new ArrayList<>(Math.min(maxBatch, lane.queue.size()));
        int legs = 0;
        int noteLength = 0;
        while (batch.size() < maxBatch && !lane.queue.isEmpty()) {
            Pending next = lane.queue.getFirst();
            legs += next.request().legs().size();
            noteLength += Note.lineLength(next.request());
            if (!batch.isEmpty() && (next.runsAlone || legs > MAX_BATCH_LEGS || noteLength > Note.MAX_LINES_LENGTH)) {
                break;
            }
            batch.add(lane.queue.removeFirst());
            if (next.runsAlone) {
                break;
            }
        }
        if (batch.isEmpty()) {
            release(lane);
        }
        return batch;
    }

    private synchronized void release(Lane lane) {
        if (--lane.workers == 0 && lanes.size() > MAX_IDLE_LANES) {
            lanes.remove(lane.shards);
        }
    }

    private void park(Pending pending) {
        long pauseNanos = FIRST_PARKING_NANOS << Math.min(pending.parkings++, MAX_PARKING_DOUBLINGS);
        pending.parkedUntilNanos = System.nanoTime() + (pending.runsAlone ? LONE_PARKING_NANOS : pauseNanos);
        parked.add(pending);
    }

    /** Puts the parked transfers whose time has come back in their lanes. For one thread only. */
    void unpark(long nowNanos) {
        List<Pending> due = new ArrayList<>();
        for (Iterator<Pending> all = parked.iterator(); all.hasNext(); ) {
            Pending pending = all.next();
            if (nowNanos - pending.parkedUntilNanos >= 0) {
                all.remove();
                if (pending.isWaiting()) {
                    due.add(pending);
                }
            }
        }
        if (!due.isEmpty()) {
            offer(due);
        }
    }

    void close(long untilNanos) {
        Threads.drain(threads, untilNanos);
    }
}
