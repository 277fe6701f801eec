package dev.handfast.log.shared;

import dev.handfast.SetupException;
import dev.handfast.commit.ParticipantException;
import dev.handfast.runtime.Waits;
import java.time.Duration;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Predicate;

/** One thread for each log database, so that a silent one holds up only its own requests. */
final class ThreadBroadcaster implements Broadcaster, AutoCloseable {

    /** More than this and the database is falling behind. It then misses requests, as one that is down does. */
    private static final int MAX_QUEUED = 8;

    private final Map<String, ThreadPoolExecutor> threads = new HashMap<>();
    private final long limitNanos;

    ThreadBroadcaster(List<Acceptor> acceptors, String purpose, Duration limit) {
        limitNanos = limit.toNanos();
        for (Acceptor acceptor : acceptors) {
            ThreadFactory factory = task -> {
                Thread thread = new Thread(task, "handfast-log-" + purpose + "-" + acceptor.name());
                thread.setDaemon(true);
                return thread;
            };
            threads.put(
                    acceptor.name(),
                    new ThreadPoolExecutor(1, 1, 0, TimeUnit.SECONDS, new ArrayBlockingQueue<>(MAX_QUEUED), factory));
        }
    }

    @Override
    public <T> Map<String, T> ask(List<Acceptor> acceptors, Request<T> request, Predicate<Collection<T>> enough) {
        long deadline = System.nanoTime() + limitNanos;
        Map<String, T> answers = new TreeMap<>();
        AtomicInteger left = new AtomicInteger(acceptors.size());
        CompletableFuture<Boolean> done = new CompletableFuture<>();
        AtomicReference<SetupException> refusal = new AtomicReference<>();
        Runnable countOff = () -> {
            if (left.decrementAndGet() <= 0) {
                done.complete(true);
            }
        };
        for (Acceptor acceptor : acceptors) {
            Runnable call = () -> {
                try {
                    if (System.nanoTime() < deadline) {
                        T answer = request.send(acceptor);
                        synchronized (answers) {
                            answers.put(acceptor.name(), answer);
                            if (enough.test(answers.values())) {
                                done.complete(true);
                            }
                        }
                    }
                } catch (SetupException failure) {
                    refusal.set(failure);
                } catch (ParticipantException failure) {
                    // The caller counts the answers, and the acceptor reports its own trouble.
                } finally {
                    countOff.run();
                }
            };
            try {
                Objects.requireNonNull(threads.get(acceptor.name())).execute(call);
            } catch (RejectedExecutionException behind) {
                countOff.run();
            }
        }
        if (!acceptors.isEmpty()) {
            Waits.uninterruptibly(done, Duration.ofNanos(limitNanos), false);
        }
        SetupException refused = refusal.get();
        if (refused != null) {
            throw refused;
        }
        synchronized (answers) {
            return new TreeMap<>(answers);
        }
    }

    @Override
    public void close() {
        threads.values().forEach(ThreadPoolExecutor::shutdown);
    }
}
