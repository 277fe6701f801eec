package dev.handfast.jta;

import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.TransactionLimits;
import jakarta.transaction.NotSupportedException;
import jakarta.transaction.SystemException;
import jakarta.transaction.UserTransaction;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.function.Supplier;
import javax.sql.DataSource;
import org.jspecify.annotations.Nullable;
import org.springframework.dao.DataAccessException;
import org.springframework.dao.PessimisticLockingFailureException;
import org.springframework.dao.support.PersistenceExceptionTranslator;
import org.springframework.transaction.CannotCreateTransactionException;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.transaction.jta.JtaTransactionManager;
import org.springframework.transaction.jta.JtaTransactionObject;
import org.springframework.transaction.support.DefaultTransactionStatus;
import org.springframework.transaction.support.TransactionSynchronizationManager;

/** Spring's JTA transaction manager, passing each transaction's timeout, isolation and read-only flag to its branches. */
@SuppressWarnings("serial") // Spring's class is serializable for application servers' sake. This one never travels.
public final class HandfastTransactionManager extends JtaTransactionManager {

    private final TransactionEnlister enlister;
    private final OrmCaches caches;
    private final Supplier<List<ThreadBoundResources>> bound;
    private final PersistenceExceptionTranslator translator;

    public HandfastTransactionManager(
            TransactionEnlister enlister,
            OrmCaches caches,
            Supplier<List<ThreadBoundResources>> bound,
            PersistenceExceptionTranslator translator) {
        super(com.arjuna.ats.jta.UserTransaction.userTransaction(), new NestingJtaManager(enlister));
        this.caches = caches;
        this.bound = bound;
        this.translator = translator;
        this.enlister = enlister;
        setTransactionSynchronizationRegistry(enlister.registry);
        setAllowCustomIsolationLevels(true);
    }

    @Override
    protected JtaTransactionObject doGetJtaTransaction(UserTransaction transaction) {
        return new NestingTransactionObject(transaction, enlister, caches);
    }

    @Override
    protected boolean useSavepointForNestedTransaction() {
        return true;
    }

    @Override
    protected void doSetRollbackOnly(DefaultTransactionStatus status) {
        if (!((NestingTransactionObject) status.getTransaction()).setNestedRollbackOnly()) {
            super.doSetRollbackOnly(status);
        }
    }

    @Override
    protected void doJtaBegin(JtaTransactionObject transaction, TransactionDefinition definition)
            throws NotSupportedException, SystemException {
        int seconds = determineTimeout(definition);
        Duration usual = definition.isReadOnly() && enlister.snapshots.isOpen()
                ? TransactionLimits.LONGEST
                : enlister.defaultTimeout();
        Duration timeout = seconds > 0 ? Duration.ofSeconds(seconds) : usual;
        TransactionLimits limits =
                TransactionLimits.within(timeout, definition.getIsolationLevel(), definition.isReadOnly());
        // The branches keep the exact deadline. Narayana's whole seconds free the locks of a thread that went quiet.
        applyTimeout(transaction, (int) timeout.plusMillis(999).toSeconds());
        transaction.getUserTransaction().begin();
        enlister.setTerms(limits, definition.getName());
    }

    @Override
    protected void prepareSynchronization(DefaultTransactionStatus status, TransactionDefinition definition) {
        super.prepareSynchronization(status, definition);
        if (status.isNewTransaction() && status.isNewSynchronization()) {
            try {
                bound.get().forEach(ThreadBoundResources::afterBegin);
            } catch (RuntimeException failure) {
                rollback(status);
                throw new CannotCreateTransactionException(
                        "What this thread has open could not join the transaction.", failure);
            }
        }
    }

    /**
     * Runs the work as on a thread that has nothing open. NOT_SUPPORTED would leave the connections of a scope that has no
     * transaction, and those of another transaction manager.
     */
    <T extends @Nullable Object> T apart(Supplier<T> work) {
        Object transaction = doGetTransaction();
        SuspendedResourcesHolder suspended = suspend(isExistingTransaction(transaction) ? transaction : null);
        Deque<Runnable> returns = new ArrayDeque<>();
        try {
            for (Object key : List.copyOf(
                    TransactionSynchronizationManager.getResourceMap().keySet())) {
                if (key instanceof DataSource source && EnlistingDataSource.isBehind(source)) {
                    Object holder = TransactionSynchronizationManager.unbindResource(key);
                    returns.push(() -> TransactionSynchronizationManager.bindResource(key, holder));
                }
            }
            bound.get().forEach(resources -> returns.push(resources.setAside()));
            return work.get();
        } finally {
            returns.forEach(Runnable::run);
            resume(transaction, suspended);
        }
    }

    /** Narayana buries the reason for a rollback among suppressed exceptions. */
    @Override
    protected void doCommit(DefaultTransactionStatus status) {
        GlobalTransaction tx = enlister.current();

        try {
            super.doCommit(status);
        } catch (UnexpectedRollbackException rolledBack) {
            Throwable cause = tx == null ? null : tx.cause();
            // An ORM flushes inside JTA's commit, and its exception is the cause of Narayana's.
            if (cause == null
                    && rolledBack.getCause() != null
                    && rolledBack.getCause().getCause() instanceof RuntimeException failedFlush) {
                DataAccessException translated = translator.translateExceptionIfPossible(failedFlush);
                if (translated != null) {
                    throw translated;
                }
                cause = failedFlush;
            }
            if (cause == null) {
                throw rolledBack;
            }
            String reason = String.valueOf(cause.getMessage());
            if (tx != null && tx.mayHaveKeptWork() && !reason.contains("may have been kept")) {
                reason += " SQL had ended a part of it on its server, and that part may have been kept.";
            }
            // Retry rules look among the causes for Spring's own kind of failure.
            boolean conflict = Sql.isConflict(cause) && (tx == null || !tx.mayHaveKeptWork());
            if (conflict && tx != null && tx.isOrdered()) {
                throw new PessimisticLockingFailureException("The transaction was rolled back. " + reason, cause);
            }
            throw new UnexpectedRollbackException(
                    "The transaction was rolled back. " + reason,
                    conflict ? new PessimisticLockingFailureException(reason, cause) : cause);
        }
    }
}
