package dev.handfast.jta;

import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.springframework.transaction.support.ResourceHolderSupport;
import org.springframework.transaction.support.ResourceHolderSynchronization;
import org.springframework.transaction.support.TransactionSynchronization;
import org.springframework.transaction.support.TransactionSynchronizationManager;
import org.springframework.transaction.support.TransactionSynchronizationUtils;

/** Carries what Spring keeps about a transaction in its thread to a concurrent task's thread, and the callbacks back. */
final class TaskSynchronization {

    private final @Nullable String name = TransactionSynchronizationManager.getCurrentTransactionName();
    private final boolean readOnly = TransactionSynchronizationManager.isCurrentTransactionReadOnly();
    private final @Nullable Integer isolation = TransactionSynchronizationManager.getCurrentTransactionIsolationLevel();
    private final Collection<?> forbidden;
    private final List<TransactionSynchronization> kept = new ArrayList<>();

    /** Made on the parent's thread, with the JPA and JMS factories that the task must not use. */
    TaskSynchronization(Collection<?> forbidden) {
        this.forbidden = forbidden;
    }

    void begin() {
        TransactionSynchronizationManager.initSynchronization();
        TransactionSynchronizationManager.setActualTransactionActive(true);
        TransactionSynchronizationManager.setCurrentTransactionName(name);
        TransactionSynchronizationManager.setCurrentTransactionReadOnly(readOnly);
        TransactionSynchronizationManager.setCurrentTransactionIsolationLevel(isolation);
        Refusal refusal = new Refusal();
        refusal.resume();
        TransactionSynchronizationManager.registerSynchronization(refusal);
    }

    /** What only binds a resource to this thread ends here. The application's own callbacks wait for the real outcome. */
    void end(boolean succeeded) {
        List<TransactionSynchronization> local = new ArrayList<>();
        for (TransactionSynchronization callback : TransactionSynchronizationManager.getSynchronizations()) {
            boolean bindsResource = callback instanceof Refusal
                    || callback instanceof ResourceHolderSynchronization<?, ?>
                    || callback.getClass().getName().matches("org\\.(springframework\\.jdbc|mybatis)\\..*");
            (succeeded && !bindsResource ? kept : local).add(callback);
        }
        if (succeeded) {
            local.forEach(callback -> callback.beforeCommit(readOnly));
        }
        local.forEach(TransactionSynchronization::beforeCompletion);
        int status =
                succeeded ? TransactionSynchronization.STATUS_COMMITTED : TransactionSynchronization.STATUS_ROLLED_BACK;
        TransactionSynchronizationUtils.invokeAfterCompletion(local, status);
    }

    void registerWithParent() {
        kept.forEach(TransactionSynchronizationManager::registerSynchronization);
    }

    /** Spring's JPA and JMS support begin by looking for what is bound to their factory, and ask whether it is void. */
    private final class Refusal extends ResourceHolderSupport implements TransactionSynchronization {
        private boolean suspended;

        @Override
        public boolean isVoid() {
            if (!suspended) {
                throw new IllegalStateException(TransactionEnlister.TASKS_ARE_FOR_JDBC);
            }
            return true;
        }

        /** A new transaction inside the task may use anything. */
        @Override
        public void suspend() {
            suspended = true;
        }

        @Override
        public void resume() {
            suspended = true;
            forbidden.forEach(factory -> TransactionSynchronizationManager.bindResource(factory, this));
            suspended = false;
        }
    }
}
