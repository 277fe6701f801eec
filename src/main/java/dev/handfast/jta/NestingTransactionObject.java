package dev.handfast.jta;

import dev.handfast.jta.ScopeStack.Scope;
import jakarta.transaction.UserTransaction;
import java.sql.SQLException;
import org.jspecify.annotations.Nullable;
import org.springframework.transaction.CannotCreateTransactionException;
import org.springframework.transaction.SavepointManager;
import org.springframework.transaction.TransactionException;
import org.springframework.transaction.TransactionSystemException;
import org.springframework.transaction.TransactionUsageException;
import org.springframework.transaction.jta.JtaTransactionObject;
import org.springframework.transaction.support.TransactionSynchronizationManager;

/** Spring's handle on a JTA transaction, with nested transactions: each is a savepoint in every database it uses. */
final class NestingTransactionObject extends JtaTransactionObject implements SavepointManager {

    private final TransactionEnlister enlister;
    private final OrmCaches caches;

    /** Spring answers a failure to release a savepoint by marking the parent, which has no part in this one. */
    private boolean undoneAlone;

    NestingTransactionObject(UserTransaction transaction, TransactionEnlister enlister, OrmCaches caches) {
        super(transaction);
        this.enlister = enlister;
        this.caches = caches;
    }

    @Override
    public Object createSavepoint() {
        // What an ORM still holds back belongs to the parent, and must not be undone with the child.
        flushWrites();
        try {
            Scope scope = enlister.join().tasks.current().nest();
            scope.restoreCaches = caches.remember();
            return scope;
        } catch (SQLException failure) {
            throw new CannotCreateTransactionException(String.valueOf(failure.getMessage()), failure);
        }
    }

    @Override
    public void rollbackToSavepoint(Object savepoint) {
        GlobalTransaction tx = enlister.current();
        if (tx != null) {
            undo(tx, scope(tx, savepoint));
        }
    }

    @Override
    public void releaseSavepoint(Object savepoint) {
        GlobalTransaction tx = enlister.current();
        if (tx == null) {
            return;
        }
        Scope scope = scope(tx, savepoint);
        ScopeStack stack = tx.tasks.current();
        try {
            RuntimeException rollbackCause = rollbackCause(stack, scope);
            if (rollbackCause != null) {
                undo(tx, scope);
            }
            stack.release(scope);
            if (rollbackCause != null) {
                undoneAlone = !(rollbackCause instanceof TransactionException);
                throw rollbackCause;
            }
        } catch (SQLException failure) {
            throw new TransactionSystemException(
                    "The nested transaction could not end: " + failure.getMessage(), failure);
        }
    }

    /** The flush makes an ORM's failure show in the nested transaction that caused it. */
    private @Nullable RuntimeException rollbackCause(ScopeStack stack, Scope scope) throws SQLException {
        RuntimeException rollbackCause = stack.rollbackCause(scope);
        try {
            if (rollbackCause == null && !isRollbackOnly()) {
                flushWrites();
            }
            return rollbackCause;
        } catch (RuntimeException failure) {
            return failure;
        }
    }

    private void undo(GlobalTransaction tx, Scope scope) {
        try {
            tx.tasks.current().rollBackTo(scope);
            scope.restoreCaches.run();
        } catch (SQLException | RuntimeException failure) {
            TransactionSystemException doom = new TransactionSystemException(
                    "The nested transaction could not be undone, so its parent cannot commit: " + failure.getMessage(),
                    failure);
            tx.doom(doom);
            throw doom;
        }
    }

    private void flushWrites() {
        if (TransactionSynchronizationManager.isSynchronizationActive()
                && !TransactionSynchronizationManager.isCurrentTransactionReadOnly()) {
            flush();
        }
    }

    /** False if it is the whole transaction that has to be marked for rollback. */
    boolean setNestedRollbackOnly() {
        return undoneAlone || enlister.setNestedRollbackOnly();
    }

    private static Scope scope(GlobalTransaction tx, Object savepoint) {
        if (savepoint instanceof Scope scope && tx.tasks.current().isOpen(scope)) {
            return scope;
        }
        throw new TransactionUsageException("This savepoint has been released, or belongs to another transaction.");
    }
}
