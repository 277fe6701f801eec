package dev.handfast.jta;

import dev.handfast.jdbc.dialect.TransactionLimits;
import jakarta.transaction.HeuristicMixedException;
import jakarta.transaction.HeuristicRollbackException;
import jakarta.transaction.InvalidTransactionException;
import jakarta.transaction.NotSupportedException;
import jakarta.transaction.RollbackException;
import jakarta.transaction.SystemException;
import jakarta.transaction.Transaction;
import jakarta.transaction.TransactionManager;
import java.time.Duration;
import java.util.Objects;

/**
 * Narayana's manager as an ORM or the application gets it. Rollback-only applies to the innermost nested transaction, if
 * there is one, and the timeout reaches the branches.
 */
public record NestingJtaManager(TransactionManager narayana, TransactionEnlister enlister)
        implements TransactionManager {

    private static final ThreadLocal<Duration> TIMEOUT = new ThreadLocal<>();

    public NestingJtaManager(TransactionEnlister enlister) {
        this(enlister.manager, enlister);
    }

    @Override
    public void setRollbackOnly() throws SystemException {
        if (!enlister.setNestedRollbackOnly()) {
            narayana.setRollbackOnly();
        }
    }

    @Override
    public void begin() throws NotSupportedException, SystemException {
        Duration timeout = Objects.requireNonNullElse(TIMEOUT.get(), enlister.defaultTimeout());
        narayana.setTransactionTimeout((int) timeout.plusMillis(999).toSeconds());
        narayana.begin();
        enlister.setTerms(TransactionLimits.within(timeout, TransactionLimits.DEFAULT_ISOLATION, false), null);
    }

    @Override
    public void commit()
            throws RollbackException, HeuristicMixedException, HeuristicRollbackException, SystemException {
        narayana.commit();
    }

    @Override
    public void rollback() throws SystemException {
        narayana.rollback();
    }

    @Override
    public int getStatus() throws SystemException {
        return narayana.getStatus();
    }

    @Override
    public Transaction getTransaction() throws SystemException {
        return narayana.getTransaction();
    }

    @Override
    public Transaction suspend() throws SystemException {
        return narayana.suspend();
    }

    @Override
    public void resume(Transaction transaction) throws InvalidTransactionException, SystemException {
        narayana.resume(transaction);
    }

    @Override
    public void setTransactionTimeout(int seconds) throws SystemException {
        narayana.setTransactionTimeout(seconds);
        if (seconds == 0) {
            TIMEOUT.remove();
        } else {
            TIMEOUT.set(Duration.ofSeconds(seconds));
        }
    }
}
