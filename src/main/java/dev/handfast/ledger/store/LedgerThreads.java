package dev.handfast.ledger.store;

import java.util.concurrent.ExecutorService;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;

/** The ledger's threads. None is ever interrupted, since that can corrupt an embedded H2 database. */
public final class LedgerThreads {

    private LedgerThreads() {}

    public static ThreadFactory named(String name) {
        AtomicInteger count = new AtomicInteger();
        return task -> {
            Thread thread = new Thread(task, name + "-" + count.incrementAndGet());
            thread.setDaemon(true);
            return thread;
        };
    }

    public static ThreadPoolExecutor pool(String name, int threads, int queueLength) {
        ThreadPoolExecutor pool = new ThreadPoolExecutor(
                threads, threads, 1, TimeUnit.MINUTES, new LinkedBlockingQueue<>(queueLength), named(name));
        pool.allowCoreThreadTimeOut(true);
        return pool;
    }

    /** Lets what has been accepted finish, until the given {@link System#nanoTime} at the latest. */
    public static void drain(ExecutorService pool, long untilNanos) {
        pool.shutdown();
        try {
            pool.awaitTermination(untilNanos - System.nanoTime(), TimeUnit.NANOSECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }
}
