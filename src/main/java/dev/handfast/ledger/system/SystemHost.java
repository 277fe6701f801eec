package dev.handfast.ledger.system;

import com.sun.management.OperatingSystemMXBean;
import dev.handfast.ledger.port.Host;
import java.lang.System.Logger.Level;
import java.lang.management.ManagementFactory;
import java.time.Duration;
import java.time.Instant;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;

/** The real clocks and threads. */
public final class SystemHost implements Host {

    private static final System.Logger LOG = System.getLogger(SystemHost.class.getName());

    private record Pool(ExecutorService threads) implements Threads {

        @Override
        public void execute(Runnable task) {
            threads.execute(task);
        }

        @Override
        public void close(long deadlineNanos) {
            threads.shutdown();
            try {
                threads.awaitTermination(deadlineNanos - System.nanoTime(), TimeUnit.NANOSECONDS);
            } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
            }
        }
    }

    @Override
    public long nanoTime() {
        return System.nanoTime();
    }

    @Override
    public Instant now() {
        return Instant.now();
    }

    @Override
    public double processorLoad() {
        return ManagementFactory.getOperatingSystemMXBean() instanceof OperatingSystemMXBean os ? os.getCpuLoad() : -1;
    }

    @Override
    public String newId() {
        return UUID.randomUUID().toString();
    }

    @Override
    public Threads pool(String name, int threads, int queueLength) {
        ThreadPoolExecutor pool = queueLength == 0
                ? new ThreadPoolExecutor(0, threads, 1, TimeUnit.MINUTES, new SynchronousQueue<>(), named(name))
                : new ThreadPoolExecutor(
                        threads, threads, 1, TimeUnit.MINUTES, new LinkedBlockingQueue<>(queueLength), named(name));
        pool.allowCoreThreadTimeOut(true);
        return new Pool(pool);
    }

    @Override
    @SuppressWarnings("FutureReturnValueIgnored") // The task reports its own failures.
    public Threads repeat(String name, Duration pause, Runnable task) {
        ScheduledExecutorService thread = Executors.newSingleThreadScheduledExecutor(named(name));
        Runnable guarded = () -> {
            try {
                task.run();
            } catch (RuntimeException | OutOfMemoryError failure) {
                report(Thread.currentThread(), failure);
            }
        };
        thread.scheduleWithFixedDelay(guarded, pause.toNanos(), pause.toNanos(), TimeUnit.NANOSECONDS);
        return new Pool(thread);
    }

    @Override
    public <T> CompletableFuture<T> orTimeout(CompletableFuture<T> future, long deadlineNanos) {
        return future.orTimeout(deadlineNanos - System.nanoTime(), TimeUnit.NANOSECONDS);
    }

    @Override
    public void await(CompletableFuture<?> future, long deadlineNanos) {
        future.handle((result, failure) -> true)
                .completeOnTimeout(false, deadlineNanos - System.nanoTime(), TimeUnit.NANOSECONDS)
                .join();
    }

    private static ThreadFactory named(String name) {
        AtomicInteger count = new AtomicInteger();
        return task -> {
            Thread thread = new Thread(task, name + "-" + count.incrementAndGet());
            thread.setDaemon(true);
            thread.setUncaughtExceptionHandler(SystemHost::report);
            return thread;
        };
    }

    private static void report(Thread thread, Throwable failure) {
        LOG.log(Level.ERROR, "A task of " + thread.getName() + " failed unexpectedly", failure);
    }
}
