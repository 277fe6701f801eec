package dev.handfast.jta;

import jakarta.transaction.UserTransaction;
import java.sql.SQLException;
import org.springframework.transaction.CannotCreateTransactionException;
import org.springframework.transaction.SavepointManager;
import org.springframework.transaction.TransactionSystemException;
import org.springframework.transaction.TransactionUsageException;
import org.springframework.transaction.UnexpectedRollbackException;
import org.springframework.transaction.jta.JtaTransactionObject;

/** Spring's handle on a JTA transaction, with nested transactions: each is a savepoint in every database it uses. */
final class NestingTransactionObject extends JtaTransactionObject implements SavepointManager {

    /** One nested transaction. The outermost has level 1. */
    static final class Scope {

        final int level;

        /** JTA's own mark cannot be taken back, so a failure inside a nested transaction is noted here instead. */
        boolean rollbackOnly;

        Scope(int level) {
            this.level = level;
        }
    }

    private final TransactionEnlister enlister;

    NestingTransactionObject(UserTransaction transaction, TransactionEnlister enlister) {
        super(transaction);
        this.enlister = enlister;
    }

    @Override
    public Object createSavepoint() {
        // What an ORM still holds back belongs to the parent, and must not be undone with the child.
        flush();
        try {
            return enlister.join().nest();
        } catch (SQLException failure) {
            throw new CannotCreateTransactionException(String.valueOf(failure.getMessage()), failure);
        }
    }

    @Override
    public void rollbackToSavepoint(Object savepoint) {
        GlobalTransaction tx = enlister.current();
        try {
            if (tx != null) {
                tx.rollBackTo(scope(tx, savepoint));
            }
        } catch (SQLException failure) {
            throw new TransactionSystemException(
                    "The nested transaction could not be undone, so its parent cannot commit: " + failure.getMessage(),
                    failure);
        }
    }

    @Override
    public void releaseSavepoint(Object savepoint) {
        GlobalTransaction tx = enlister.current();
        if (tx == null) {
            return;
        }
        Scope scope = scope(tx, savepoint);
        try {
            SQLException swallowed = tx.swallowedError(scope);
            if (swallowed != null || tx.isMarkedFrom(scope.level)) {
                tx.rollBackTo(scope);
                tx.release(scope);
                String why = swallowed == null
                        ? "a method within it marked it for rollback."
                        : "an SQL error was caught and not rethrown: " + swallowed.getMessage();
                throw swallowed == null
                        ? new UnexpectedRollbackException("The nested transaction was rolled back: " + why)
                        : new UnexpectedRollbackException("The nested transaction was rolled back: " + why, swallowed);
            }
            tx.release(scope);
        } catch (SQLException failure) {
            throw new TransactionSystemException(
                    "The nested transaction could not end: " + failure.getMessage(), failure);
        }
    }

    /** Marks the innermost nested transaction for rollback. False if there is none. */
    boolean markNested() {
        GlobalTransaction tx = enlister.current();
        return tx != null && tx.markInnermost();
    }

    private static Scope scope(GlobalTransaction tx, Object savepoint) {
        if (savepoint instanceof Scope scope && tx.isOpen(scope)) {
            return scope;
        }
        throw new TransactionUsageException("This savepoint has been released, or belongs to another transaction.");
    }
}
