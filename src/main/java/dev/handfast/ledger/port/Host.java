package dev.handfast.ledger.port;

import dev.handfast.ledger.model.UnavailableException;
import java.time.Duration;
import java.time.Instant;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeoutException;
import java.util.function.Supplier;

/** The clocks, threads and ids of the machine that the ledger runs on. Deadlines are readings of {@link #nanoTime}. */
public interface Host {

    /** Some threads. None is ever interrupted, since that can corrupt an embedded H2 database. */
    interface Threads extends Executor {

        /** Takes no more work, and lets what it has finish, until the deadline at the latest. */
        void close(long deadlineNanos);

        /** Runs the task here. If it finds no room, the result is an {@link UnavailableException} with this reason. */
        default <T> CompletableFuture<T> supply(Supplier<T> task, String noRoom) {
            CompletableFuture<T> result = new CompletableFuture<>();
            try {
                execute(() -> {
                    try {
                        result.complete(task.get());
                    } catch (RuntimeException failure) {
                        result.completeExceptionally(failure);
                    }
                });
            } catch (RejectedExecutionException full) {
                result.completeExceptionally(new UnavailableException(noRoom));
            }
            return result;
        }
    }

    long nanoTime();

    /** The wall clock, which may leap. */
    Instant now();

    /** The share of the processors' time that was used since the last call, or negative if that is not known. */
    double processorLoad();

    /** One that never repeats, of letters, digits and hyphens. */
    String newId();

    /** With a queue length of 0, each task gets a thread at once. A task that finds no room is rejected. */
    Threads pool(String name, int threads, int queueLength);

    /** Runs the task on a thread of its own, after each pause. A failure is logged, and does not end that. */
    Threads repeat(String name, Duration pause, Runnable task);

    /** Fails the future with a {@link TimeoutException} at the deadline, and returns it. */
    <T> CompletableFuture<T> orTimeout(CompletableFuture<T> future, long deadlineNanos);

    /** Completes at the deadline, and takes no thread until then. */
    default CompletableFuture<Boolean> at(long deadlineNanos) {
        return orTimeout(new CompletableFuture<Boolean>(), deadlineNanos).exceptionally(due -> true);
    }

    /** Returns when the future has completed in any way, or at the deadline. */
    void await(CompletableFuture<?> future, long deadlineNanos);

    /** The same, with its result. That is empty if it has failed or is late. */
    default <T> Optional<T> resultBy(CompletableFuture<T> future, long deadlineNanos) {
        await(future, deadlineNanos);
        return future.thenApply(Optional::of)
                .exceptionally(failure -> Optional.empty())
                .getNow(Optional.empty());
    }
}
