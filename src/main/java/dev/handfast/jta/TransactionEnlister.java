package dev.handfast.jta;

import dev.handfast.Plan;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.dialect.TransactionLimits;
import jakarta.transaction.RollbackException;
import jakarta.transaction.Status;
import jakarta.transaction.SystemException;
import jakarta.transaction.TransactionManager;
import jakarta.transaction.TransactionSynchronizationRegistry;
import java.nio.file.Path;
import java.sql.SQLException;
import java.sql.SQLTransientConnectionException;
import java.time.Duration;
import java.util.Set;
import java.util.TreeSet;
import javax.sql.DataSource;
import org.jspecify.annotations.Nullable;

/** Finds Handfast's side of the current JTA transaction, and enlists one at first use. */
public final class TransactionEnlister {

    final TransactionManager manager;
    final TransactionSynchronizationRegistry registry;

    private final Databases databases;

    /** @param store where Narayana keeps its records, which it needs only for other XA resources */
    public TransactionEnlister(Databases databases, Path store) {
        this.databases = databases;
        NarayanaSetup.configure(store, databases.engine().start().logId());
        manager = com.arjuna.ats.jta.TransactionManager.transactionManager();
        registry = new com.arjuna.ats.internal.jta.transaction.arjunacore.TransactionSynchronizationRegistryImple();
    }

    public DataSource dataSource(String database) {
        return new EnlistingDataSource(this, databases.get(database));
    }

    /** See {@link dev.handfast.Handfast#plan}. */
    public Plan plan(Set<String> names, Duration timeLimit) {
        names.forEach(databases::get);
        if (names.isEmpty()) {
            throw new IllegalArgumentException("A plan needs at least one database.");
        }
        if (!isInTransaction() || current() != null) {
            throw new IllegalStateException("A plan needs a transaction that has not yet used a database.");
        }
        try {
            return enlist(limits().atMost(timeLimit), new TreeSet<>(names));
        } catch (SQLException failure) {
            throw new IllegalStateException(failure.getMessage(), failure);
        }
    }

    Duration defaultTimeout() {
        return databases.timeout();
    }

    /** True also of one that has timed out: its thread must never be given an ordinary connection. */
    boolean isInTransaction() {
        return registry.getTransactionStatus() != Status.STATUS_NO_TRANSACTION;
    }

    @Nullable
    GlobalTransaction current() {
        return (GlobalTransaction) resource(this);
    }

    GlobalTransaction join() throws SQLException {
        GlobalTransaction tx = current();
        return tx != null ? tx : enlist(limits(), Set.of());
    }

    /** Applies to the branches of the current transaction. */
    void setLimits(TransactionLimits limits) {
        registry.putResource(TransactionLimits.class, limits);
    }

    private @Nullable Object resource(Object key) {
        try {
            return registry.getResource(key);
        } catch (IllegalStateException hasEnded) {
            return null;
        }
    }

    private TransactionLimits limits() {
        return resource(TransactionLimits.class) instanceof TransactionLimits limits
                ? limits
                : TransactionLimits.within(databases.timeout(), TransactionLimits.DEFAULT_ISOLATION, false);
    }

    private GlobalTransaction enlist(TransactionLimits limits, Set<String> planned) throws SQLException {
        if (databases.isClosing()) {
            throw new SQLTransientConnectionException("Handfast is shutting down.", "08001");
        }
        GlobalTransaction tx = new GlobalTransaction(databases, limits, planned);
        Exception refusal = null;
        try {
            if (manager.getStatus() == Status.STATUS_ACTIVE
                    && manager.getTransaction().enlistResource(new HandfastXaResource(databases, tx))) {
                registry.putResource(this, tx);
                return tx;
            }
        } catch (RollbackException | SystemException | RuntimeException failure) {
            refusal = failure;
        }
        tx.ended(databases.engine().coordinator().rollback(tx.seal(), refusal));
        throw new SQLException("The transaction has timed out, or can only be rolled back.", "25000", refusal);
    }
}
