package dev.handfast.ledger.batch;

import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.time.Clocks;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.function.IntConsumer;
import org.jspecify.annotations.Nullable;

/** Gives the {@link Scheduler} its threads and its clock. The caller bounds the number of transfers that it holds. */
public final class BatchDispatcher {

    private record Paused(PendingCommand pending, long untilNanos) {}

    private static final long LOAD_SAMPLE_NANOS = 100_000_000;

    /** Guards itself and the assignments. */
    private final Scheduler scheduler;

    private final Host host;
    private final CommandCanceller canceller;
    private final ShardWatchdog watchdog;
    private final BatchRunner runner;
    private final Host.Threads threads;
    private final Queue<Paused> paused = new ConcurrentLinkedQueue<>();
    private volatile long lastBatchNanos;
    private long sampledNanos;

    /** @param sizes is told how many transfers each batch has */
    public BatchDispatcher(
            Host host,
            Databases databases,
            Ownership ownership,
            Readers readers,
            Clocks clocks,
            WriteFailures writes,
            CommandCanceller canceller,
            int maxBatch,
            IntConsumer sizes) {
        this.host = host;
        sampledNanos = host.nanoTime();
        lastBatchNanos = sampledNanos;
        threads = host.pool("ledger-batch", Integer.MAX_VALUE, 0);
        this.canceller = canceller;
        scheduler = new Scheduler(maxBatch);
        watchdog = new ShardWatchdog(host, readers, scheduler);
        BatchRunner.Returns returns = new BatchRunner.Returns(this::offer, this::pause, sizes);
        runner = new BatchRunner(host, databases, ownership, clocks, writes, canceller, watchdog, returns);
    }

    public void offer(List<PendingCommand> transfers) {
        Scheduler.Assignment first;
        synchronized (scheduler) {
            transfers.forEach(scheduler::offer);
            first = scheduler.next(host.nanoTime());
        }
        startFrom(first);
    }

    private void startFrom(Scheduler.@Nullable Assignment first) {
        for (Scheduler.Assignment batch = first; batch != null; batch = next()) {
            Scheduler.Assignment own = batch;
            try {
                threads.execute(() -> work(own));
            } catch (RejectedExecutionException | OutOfMemoryError noThread) {
                // Its transfers wait for their deadlines.
                finish(own);
                return;
            }
        }
    }

    private void work(Scheduler.Assignment first) {
        for (Scheduler.Assignment batch = first; batch != null; ) {
            try {
                runner.run(batch);
            } finally {
                finish(batch);
            }
            batch = next();
            if (batch != null) {
                startFrom(next());
            }
        }
    }

    private Scheduler.@Nullable Assignment next() {
        synchronized (scheduler) {
            return scheduler.next(host.nanoTime());
        }
    }

    private void finish(Scheduler.Assignment batch) {
        synchronized (scheduler) {
            lastBatchNanos = host.nanoTime();
            scheduler.finished(batch, lastBatchNanos);
        }
    }

    private void pause(PendingCommand pending) {
        long untilNanos = host.nanoTime() + pending.attempts().pauseNanos();
        pending.record(Attempts::afterPause);
        paused.add(new Paused(pending, untilNanos));
    }

    /** Does whatever depends on time. One thread calls it, many times a second. */
    public void tick(long nowNanos) {
        watchdog.check(nowNanos);
        if (lastBatchNanos - sampledNanos >= LOAD_SAMPLE_NANOS) {
            sampledNanos = nowNanos;
            double load = host.processorLoad();
            synchronized (scheduler) {
                scheduler.adjustLimit(load);
            }
        }
        List<PendingCommand> due = new ArrayList<>();
        paused.removeIf(one -> nowNanos - one.untilNanos() >= 0 && due.add(one.pending()));
        due.removeIf(pending -> !pending.isWaiting());
        synchronized (scheduler) {
            scheduler.prune();
        }
        offer(canceller.routeOrGiveUp(due));
    }

    public void close(long untilNanos) {
        threads.close(untilNanos);
    }
}
