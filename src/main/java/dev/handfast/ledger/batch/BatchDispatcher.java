package dev.handfast.ledger.batch;

import com.sun.management.OperatingSystemMXBean;
import dev.handfast.ledger.store.LedgerThreads;
import dev.handfast.ledger.store.Shards;
import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.function.IntConsumer;
import org.jspecify.annotations.Nullable;

/** Gives the {@link Scheduler} its threads and its clock. The caller bounds the number of transfers that it holds. */
public final class BatchDispatcher {

    private static final System.Logger LOG = System.getLogger(BatchDispatcher.class.getName());
    private static final long FIRST_PARKING_NANOS = TimeUnit.MILLISECONDS.toNanos(20);
    private static final int MAX_PARKING_DOUBLINGS = 3;
    private static final long LONE_PARKING_NANOS = TimeUnit.SECONDS.toNanos(1);
    private static final long SAMPLE_NANOS = TimeUnit.MILLISECONDS.toNanos(100);

    /** Guards itself and the assignments. */
    private final Scheduler scheduler;

    private final CommandCanceller canceller;
    private final ShardWatchdog watchdog;
    private final BatchRunner runner;
    private final ConcurrencyLimit limit;
    private final ExecutorService threads = Executors.newCachedThreadPool(LedgerThreads.named("ledger-batch"));
    private final Queue<PendingCommand> parked = new ConcurrentLinkedQueue<>();
    private volatile boolean ranLately;
    private long sampledNanos = System.nanoTime();

    /** @param sizes is told how many transfers each batch has */
    public BatchDispatcher(
            Shards shards, KeyReplays replays, CommandCanceller canceller, int maxBatch, IntConsumer sizes) {
        this.canceller = canceller;
        scheduler = new Scheduler(maxBatch);
        limit = new ConcurrencyLimit(maxBatch);
        scheduler.setLimit(limit.adjust(-1));
        watchdog = new ShardWatchdog(shards, scheduler);
        runner = new BatchRunner(
                shards, replays, canceller, watchdog, new BatchRunner.Returns(this::offer, this::park, sizes));
    }

    public void offer(List<PendingCommand> transfers) {
        Scheduler.Assignment first;
        synchronized (scheduler) {
            transfers.forEach(scheduler::offer);
            first = scheduler.next(System.nanoTime());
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
                ranLately = true;
                runner.run(batch);
            } catch (RuntimeException | OutOfMemoryError failure) {
                LOG.log(System.Logger.Level.ERROR, "A batch failed unexpectedly", failure);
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
            return scheduler.next(System.nanoTime());
        }
    }

    private void finish(Scheduler.Assignment batch) {
        synchronized (scheduler) {
            scheduler.finished(batch, System.nanoTime());
        }
    }

    private void park(PendingCommand pending) {
        long pauseNanos = FIRST_PARKING_NANOS << Math.min(pending.parkings++, MAX_PARKING_DOUBLINGS);
        pending.parkedUntilNanos = System.nanoTime() + (pending.runsAlone ? LONE_PARKING_NANOS : pauseNanos);
        pending.locking = Scheduler.Locking.SKIP;
        parked.add(pending);
    }

    /** Does whatever depends on time. One thread calls it, many times a second. */
    public void tick(long nowNanos) {
        watchdog.check(nowNanos);
        if (ranLately && nowNanos - sampledNanos >= SAMPLE_NANOS) {
            ranLately = false;
            sampledNanos = nowNanos;
            int batches = limit.adjust(
                    ManagementFactory.getOperatingSystemMXBean() instanceof OperatingSystemMXBean system
                            ? system.getCpuLoad()
                            : -1);
            synchronized (scheduler) {
                scheduler.setLimit(batches);
            }
        }
        List<PendingCommand> due = new ArrayList<>();
        for (Iterator<PendingCommand> all = parked.iterator(); all.hasNext(); ) {
            PendingCommand pending = all.next();
            if (nowNanos - pending.parkedUntilNanos >= 0) {
                all.remove();
                if (pending.isWaiting()) {
                    due.add(pending);
                }
            }
        }
        synchronized (scheduler) {
            scheduler.tidy();
        }
        offer(canceller.routeOrGiveUp(due));
    }

    public void close(long untilNanos) {
        LedgerThreads.drain(threads, untilNanos);
    }
}
