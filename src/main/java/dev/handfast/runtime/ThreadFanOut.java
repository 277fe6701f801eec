package dev.handfast.runtime;

import dev.handfast.commit.FanOut;
import dev.handfast.commit.ParticipantException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.RejectedExecutionException;
import java.util.function.Supplier;

/**
 * The caller serves the first target, and a pooled thread each of the others. Each holds a pooled connection or waits
 * for one until its deadline, and that bounds both the threads and the wait.
 */
public final class ThreadFanOut implements FanOut, AutoCloseable {

    private final ExecutorService threads = Executors.newCachedThreadPool(task -> {
        Thread thread = new Thread(task, "handfast-branch");
        thread.setDaemon(true);
        return thread;
    });

    @Override
    public <T> List<ParticipantException> toAll(List<T> targets, Request<T> request) {
        List<CompletableFuture<Optional<ParticipantException>>> others = new ArrayList<>();
        for (int i = 1; i < targets.size(); i++) {
            T target = targets.get(i);
            others.add(CompletableFuture.supplyAsync(() -> send(request, target), this::execute));
        }
        List<ParticipantException> failures = new ArrayList<>();
        if (!targets.isEmpty()) {
            send(request, targets.get(0)).ifPresent(failures::add);
        }
        others.forEach(reply -> reply.join().ifPresent(failures::add));
        return failures;
    }

    /** Runs the task away from a thread that may be interrupted, which would corrupt an embedded H2 database. */
    public <T> T sheltered(Supplier<T> task) {
        return CompletableFuture.supplyAsync(task, this::execute).join();
    }

    private void execute(Runnable task) {
        try {
            threads.execute(task);
        } catch (RejectedExecutionException | OutOfMemoryError noThread) {
            task.run();
        }
    }

    private static <T> Optional<ParticipantException> send(Request<T> request, T target) {
        try {
            request.send(target);
            return Optional.empty();
        } catch (ParticipantException failure) {
            return Optional.of(failure);
        } catch (RuntimeException | Error unexpected) {
            return Optional.of(ParticipantException.unanswered(unexpected.toString(), unexpected));
        }
    }

    @Override
    public void close() {
        threads.shutdown();
    }
}
