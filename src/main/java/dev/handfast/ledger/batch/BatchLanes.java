package dev.handfast.ledger.batch;

import dev.handfast.ledger.model.DecidedTransfersNote;
import dev.handfast.ledger.store.LedgerThreads;
import dev.handfast.ledger.store.Shards;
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
 * queued in a lane while its last batch ran. The caller bounds the number of transfers in all of them.
 */
public final class BatchLanes {

    private static final int MAX_THREADS = 48;
    private static final int MAX_IDLE_LANES = 256;
    private static final int WORKERS_WITHOUT_BATCHING = 6;
    private static final int MAX_BATCH_LEGS = 10_000;
    private static final long FIRST_PARKING_NANOS = TimeUnit.MILLISECONDS.toNanos(20);
    private static final int MAX_PARKING_DOUBLINGS = 3;
    private static final long LONE_PARKING_NANOS = TimeUnit.SECONDS.toNanos(1);

    private static final class Lane {
        final List<String> shards;
        final BatchRunner runner;
        final Deque<PendingTransfer> queue = new ArrayDeque<>();
        int workers;

        Lane(List<String> shards, BatchRunner runner) {
            this.shards = shards;
            this.runner = runner;
        }
    }

    private final Shards shards;
    private final KeyReplays replays;
    private final TransferCanceller canceller;
    private final int maxBatch;
    private final ThreadPoolExecutor threads;
    private final Map<List<String>, Lane> lanes = new HashMap<>();
    private final Queue<PendingTransfer> parked = new ConcurrentLinkedQueue<>();

    public BatchLanes(Shards shards, KeyReplays replays, TransferCanceller canceller, int maxBatch, int maxTransfers) {
        this.shards = shards;
        this.replays = replays;
        this.canceller = canceller;
        this.maxBatch = maxBatch;
        this.threads = LedgerThreads.pool("ledger-lane", MAX_THREADS, maxTransfers);
    }

    public synchronized void offer(List<PendingTransfer> transfers) {
        for (PendingTransfer pending : transfers) {
            Lane lane = lanes.computeIfAbsent(
                    pending.shards(),
                    names -> new Lane(names, new BatchRunner(shards, replays, canceller, this::park)));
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
            for (List<PendingTransfer> batch = take(lane); !batch.isEmpty(); batch = take(lane)) {
                lane.runner.run(batch);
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
    private synchronized List<PendingTransfer> take(Lane lane) {
        List<PendingTransfer> batch = new ArrayList<>(Math.min(maxBatch, lane.queue.size()));
        int legs = 0;
        int noteLength = 0;
        while (batch.size() < maxBatch && !lane.queue.isEmpty()) {
            PendingTransfer next = lane.queue.getFirst();
            legs += next.request().legs().size();
            noteLength += DecidedTransfersNote.lineLength(next.request());
            if (!batch.isEmpty()
                    && (next.runsAlone
                            || legs > MAX_BATCH_LEGS
                            || noteLength > DecidedTransfersNote.MAX_LINES_LENGTH)) {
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

    private void park(PendingTransfer pending) {
        long pauseNanos = FIRST_PARKING_NANOS << Math.min(pending.parkings++, MAX_PARKING_DOUBLINGS);
        pending.parkedUntilNanos = System.nanoTime() + (pending.runsAlone ? LONE_PARKING_NANOS : pauseNanos);
        parked.add(pending);
    }

    /** Puts the parked transfers whose time has come back in their lanes. For one thread only. */
    public void unpark(long nowNanos) {
        List<PendingTransfer> due = new ArrayList<>();
        for (Iterator<PendingTransfer> all = parked.iterator(); all.hasNext(); ) {
            PendingTransfer pending = all.next();
            if (nowNanos - pending.parkedUntilNanos >= 0) {
                all.remove();
                if (pending.isWaiting()) {
                    due.add(pending);
                }
            }
        }
        if (!due.isEmpty()) {
            offer(canceller.routeOrGiveUp(due));
        }
    }

    public void close(long untilNanos) {
        LedgerThreads.drain(threads, untilNanos);
    }
}
