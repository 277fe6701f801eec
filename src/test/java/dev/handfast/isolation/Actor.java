package dev.handfast.isolation;

import dev.handfast.rig.App;
import dev.handfast.rig.Wait;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.TransactionStatus;
import org.springframework.transaction.support.DefaultTransactionDefinition;

/** One transaction on a thread of its own, which a test steers a step at a time. After a failure it skips the rest. */
final class Actor {

    private final ExecutorService thread = Executors.newSingleThreadExecutor();
    private final PlatformTransactionManager manager;
    private TransactionStatus status;
    private Future<?> last;
    private volatile RuntimeException failure;
    private volatile boolean committed;

    Actor(App app, int isolation, boolean readOnly) {
        manager = app.bean(PlatformTransactionManager.class);
        DefaultTransactionDefinition terms = new DefaultTransactionDefinition();
        terms.setIsolationLevel(isolation);
        terms.setReadOnly(readOnly);
        terms.setTimeout((int) Wait.PATIENCE.toSeconds() * 2);
        run(() -> status = manager.getTransaction(terms));
    }

    static Actor serializable(App app) {
        return new Actor(app, TransactionDefinition.ISOLATION_SERIALIZABLE, false);
    }

    /** Returns at once. */
    Actor begin(Runnable step) {
        last = thread.submit(() -> {
            try {
                if (failure == null) {
                    step.run();
                }
            } catch (RuntimeException thrown) {
                failure = thrown;
                if (!status.isCompleted()) {
                    manager.rollback(status);
                }
            }
        });
        return this;
    }

    Actor run(Runnable step) {
        return begin(step).await();
    }

    Actor beginCommit() {
        begin(() -> {
            manager.commit(status);
            committed = true;
        });
        thread.shutdown();
        return this;
    }

    Actor commit() {
        return beginCommit().await();
    }

    Actor beginRollback() {
        begin(() -> manager.rollback(status));
        thread.shutdown();
        return this;
    }

    Actor await() {
        try {
            last.get(Wait.PATIENCE.toSeconds(), TimeUnit.SECONDS);
            return this;
        } catch (InterruptedException | ExecutionException | TimeoutException e) {
            throw new AssertionError("A step did not end", e);
        }
    }

    boolean isBusy() {
        return !last.isDone();
    }

    boolean hasCommitted() {
        return committed;
    }

    RuntimeException failure() {
        return failure;
    }
}
