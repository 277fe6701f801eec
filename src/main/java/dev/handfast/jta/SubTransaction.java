package dev.handfast.jta;

import dev.handfast.jdbc.branch.PoolAdmission;
import dev.handfast.runtime.Threads;
import jakarta.transaction.Transaction;
import jakarta.transaction.TransactionManager;
import java.sql.SQLException;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.springframework.transaction.support.TransactionSynchronizationUtils;

/** One task of {@link dev.handfast.Handfast#concurrently}: a nested transaction on a thread of its own. */
final class SubTransaction<T> implements Future<T> {

    final CompletableFuture<Void> ended = new CompletableFuture<>();

    private final Callable<T> task;
    private final TaskSynchronization synchronization;
    private volatile @Nullable T value;
    private volatile @Nullable Throwable failure;
    private volatile boolean asked;

    SubTransaction(Callable<T> task, TaskSynchronization synchronization) {
        this.task = task;
        this.synchronization = synchronization;
    }

    void start(GlobalTransaction tx, TransactionManager manager, Transaction jta) {
        Thread thread = Threads.likeTheCurrent("handfast-task", () -> run(tx, manager, jta));
        tx.tasks.begin(thread);
        try {
            thread.start();
        } catch (OutOfMemoryError noThread) {
            failure = noThread;
            tx.tasks.end(thread);
            ended.complete(null);
        }
    }

    private void run(GlobalTransaction tx, TransactionManager manager, Transaction jta) {
        try {
            PoolAdmission.actFor(tx.thread());
            manager.resume(jta);
            try {
                synchronization.begin();
                callInScope(tx.tasks.current());
            } finally {
                manager.suspend();
            }
        } catch (Throwable unfinished) {
            // Its work may be neither kept nor undone.
            tx.doom(new IllegalStateException(
                    "A concurrent task could not end: " + unfinished.getMessage(), unfinished));
            failure = Objects.requireNonNullElse(failure, unfinished);
        } finally {
            tx.tasks.end(Thread.currentThread());
            ended.complete(null);
        }
    }

    private void callInScope(ScopeStack stack) throws SQLException {
        try {
            value = task.call();
            TransactionSynchronizationUtils.triggerFlush();
            failure = stack.rollbackCause(stack.base);
        } catch (Throwable thrown) {
            failure = thrown;
        }
        // An interrupt would close an embedded H2 database at the next statement, and this thread is about to end.
        Thread.interrupted();
        if (failure != null) {
            stack.rollBackTo(stack.base);
        }
        stack.release(stack.base);
        synchronization.end(failure == null);
    }

    /** Called on the parent's thread, once the task has ended. */
    void reportTo(ScopeStack parent) {
        if (failure != null) {
            parent.noteFailedTasks(List.of(this));
        }
        synchronization.registerWithParent();
    }

    boolean wasAsked() {
        return asked;
    }

    @Nullable
    Throwable failure() {
        return failure;
    }

    @Override
    public @Nullable T get() throws ExecutionException {
        asked = true;
        if (failure != null) {
            throw new ExecutionException(failure);
        }
        return value;
    }

    @Override
    public @Nullable T get(long timeout, TimeUnit unit) throws ExecutionException {
        return get();
    }

    @Override
    public boolean cancel(boolean mayInterrupt) {
        return false;
    }

    @Override
    public boolean isCancelled() {
        return false;
    }

    @Override
    public boolean isDone() {
        return true;
    }
}
