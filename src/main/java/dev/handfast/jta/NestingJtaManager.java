package dev.handfast.jta;

import jakarta.transaction.HeuristicMixedException;
import jakarta.transaction.HeuristicRollbackException;
import jakarta.transaction.InvalidTransactionException;
import jakarta.transaction.NotSupportedException;
import jakarta.transaction.RollbackException;
import jakarta.transaction.SystemException;
import jakarta.transaction.Transaction;
import jakarta.transaction.TransactionManager;

/** Narayana's manager as an ORM gets it. Rollback-only applies to the innermost nested transaction, if there is one. */
record NestingJtaManager(TransactionManager narayana, TransactionEnlister enlister) implements TransactionManager {

    @Override
    public void setRollbackOnly() throws SystemException {
        if (!enlister.setNestedRollbackOnly()) {
            narayana.setRollbackOnly();
        }
    }

    @Override
    public void begin() throws NotSupportedException, SystemException {
        narayana.begin();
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
    }
}
