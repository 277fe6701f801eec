package dev.handfast.jta;

import dev.handfast.Plan;
import dev.handfast.jdbc.Database;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.runtime.Waits;
import jakarta.transaction.RollbackException;
import jakarta.transaction.Status;
import jakarta.transaction.SystemException;
import jakarta.transaction.Transaction;
import jakarta.transaction.TransactionManager;
import jakarta.transaction.TransactionSynchronizationRegistry;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTransientConnectionException;
import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicBoolean;
import javax.sql.DataSource;
import org.jspecify.annotations.Nullable;
import org.springframework.transaction.CannotCreateTransactionException;
import org.springframework.transaction.TransactionTimedOutException;
import org.springframework.transaction.support.TransactionSynchronizationManager;
import org.springframework.transaction.support.TransactionSynchronizationUtils;

/** Finds Handfast's side of the current JTA transaction, and enlists one at first use. */
public final class TransactionEnlister {

    /** What is known of a transaction before it has a branch. */
    record Terms(TransactionLimits limits, String name, AtomicBoolean hasReadASnapshot) {

        Terms(TransactionLimits limits, String name) {
            this(limits, name, new AtomicBoolean());
        }
    }

    /** Why JPA and JMS throw inside a concurrent task. */
    public static final String TASKS_ARE_FOR_JDBC =
            "JPA and JMS cannot be used inside a task of Handfast.concurrently, since a savepoint takes back neither a message nor a cache. Use them before or after it.";

    /** Each has a thread. */
    private static final int MAX_TASKS = 256;

    /** At the deadline the tasks' statements fail, and they get this long to end. */
    private static final int TASK_GRACE_MILLIS = 2_000;

    final TransactionManager manager;
    public final TransactionSynchronizationRegistry registry;
    public final SnapshotScopes snapshots;

    private final Databases databases;
    private final Tracing tracing;

    /** Narayana must have been set up. */
    public TransactionEnlister(Databases databases, Tracing tracing) {
        this.databases = databases;
        this.tracing = tracing;
        snapshots = new SnapshotScopes(databases);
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
        try {
            GlobalTransaction tx = isInTransaction() ? join() : null;
            if (tx == null || !tx.plan(new TreeSet<>(names), timeLimit)) {
                throw new IllegalStateException("A plan needs a transaction that has not yet used a database.");
            }
            return tx;
        } catch (SQLException failure) {
            throw new IllegalStateException(failure.getMessage(), failure);
        }
    }

    /**
     * See {@link dev.handfast.Handfast#concurrently}.
     *
     * @param forbidden the JPA and JMS factories
     */
    public <T> List<Future<T>> concurrently(List<Callable<T>> tasks, Collection<?> forbidden) {
        if (tasks.size() > MAX_TASKS) {
            throw new IllegalArgumentException(
                    "At most %s tasks can run at once, and there are %s.".formatted(MAX_TASKS, tasks.size()));
        }
        if (!isInTransaction() || !TransactionSynchronizationManager.isSynchronizationActive()) {
            throw new IllegalStateException(
                    "Concurrent tasks need a transaction. Call this from a @Transactional method.");
        }
        List<SubTransaction<T>> all = List.copyOf(tasks).stream()
                .map(task -> new SubTransaction<>(
                        tracing.inCurrentTrace(snapshots.inCurrent(task)), new TaskSynchronization(forbidden)))
                .toList();
        if (!TransactionSynchronizationManager.isCurrentTransactionReadOnly()) {
            // The tasks must see what an ORM still holds back.
            TransactionSynchronizationUtils.triggerFlush();
        }
        GlobalTransaction tx;
        Transaction jta;
        try {
            tx = join();
            jta = manager.getTransaction();
        } catch (SQLException | SystemException failure) {
            throw new CannotCreateTransactionException(String.valueOf(failure.getMessage()), failure);
        }
        all.forEach(task -> task.start(tx, manager, jta));
        Future<Boolean> ended = CompletableFuture.allOf(
                        all.stream().map(task -> task.ended).toArray(CompletableFuture<?>[]::new))
                .thenApply(done -> true);
        if (!Waits.uninterruptibly(ended, Duration.ofMillis((long) tx.remainingMillis() + TASK_GRACE_MILLIS), false)) {
            TransactionTimedOutException late = new TransactionTimedOutException(
                    "The transaction has timed out, and a concurrent task is still running.");
            tx.doom(late);
            throw late;
        }
        all.forEach(task -> task.reportTo(tx.tasks.current()));
        return List.copyOf(all);
    }

    /** Whether the calling thread runs a task of {@link #concurrently}, in that task's transaction. */
    public boolean isInTask() {
        GlobalTransaction tx = isInTransaction() ? current() : null;
        return tx != null && tx.tasks.current().parent != null;
    }

    /** Whether what this thread reads must come from the databases themselves, and not from a cache that threads share. */
    public boolean mustReadThrough() {
        return snapshots.isOpen()
                || (isInTransaction()
                        && terms().limits().isolation() == Connection.TRANSACTION_SERIALIZABLE
                        && databases.all().stream()
                                .anyMatch(one -> one.settings().global()));
    }

    /** Marks the innermost nested transaction or task for rollback. False if there is none. */
    boolean setNestedRollbackOnly() {
        GlobalTransaction tx = isInTransaction() ? current() : null;
        return tx != null && tx.tasks.current().setInnermostRollbackOnly();
    }

    Duration defaultTimeout() {
        return databases.timing().timeout();
    }

    /** True also of one that has timed out: its thread must never be given an ordinary connection. */
    public boolean isInTransaction() {
        return registry.getTransactionStatus() != Status.STATUS_NO_TRANSACTION;
    }

    @Nullable
    GlobalTransaction current() {
        return (GlobalTransaction) resource(this);
    }

    GlobalTransaction join() throws SQLException {
        GlobalTransaction tx = current();
        return tx != null ? tx : enlist();
    }

    /** Null unless this thread has a snapshot of that database. */
    @Nullable
    Connection snapshotOf(Database database) throws SQLException {
        Connection connection = snapshots.connection(database);
        if (connection != null && isInTransaction()) {
            terms().hasReadASnapshot().set(true);
        }
        return connection;
    }

    /** The current transaction, for a broker's session to join. */
    public BrokerBranches brokerBranches() throws SQLException {
        return join();
    }

    /** Applies to the branches of the current transaction. */
    void setTerms(TransactionLimits limits, @Nullable String name) {
        registry.putResource(Terms.class, new Terms(limits, Objects.requireNonNullElse(name, "")));
    }

    private @Nullable Object resource(Object key) {
        try {
            return registry.getResource(key);
        } catch (IllegalStateException hasEnded) {
            return null;
        }
    }

    private Terms terms() {
        return resource(Terms.class) instanceof Terms terms
                ? terms
                : new Terms(TransactionLimits.within(defaultTimeout(), TransactionLimits.DEFAULT_ISOLATION, false), "");
    }

    private GlobalTransaction enlist() throws SQLException {
        if (databases.isClosing()) {
            throw new SQLTransientConnectionException("Handfast is shutting down.", "08001");
        }
        GlobalTransaction tx = new GlobalTransaction(databases, terms(), this);
        Exception refusal = null;
        try {
            if (manager.getStatus() == Status.STATUS_ACTIVE
                    && manager.getTransaction().enlistResource(new HandfastXaResource(databases, tx, tracing))) {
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
