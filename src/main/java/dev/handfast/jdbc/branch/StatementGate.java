package dev.handfast.jdbc.branch;

import dev.handfast.commit.TxId;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.SqlText;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTimeoutException;
import java.sql.SQLTransactionRollbackException;
import java.sql.Statement;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Lets the application's calls through to a branch's connection for as long as the branch is open, and can stop one. */
final class StatementGate {

    /** Something that the application does with its connection. */
    @FunctionalInterface
    interface Work {
        @Nullable
        Object run() throws SQLException;
    }

    /** See {@link BranchOwner#enter}. */
    @FunctionalInterface
    interface Turn {
        int await() throws SQLException;
    }

    private static final Logger LOG = LoggerFactory.getLogger(StatementGate.class);

    final BranchLeaseHolder connection;
    final BranchActivity activity;
    final Dialect dialect;

    private final Savepoints savepoints;
    private final Turn turn;
    private volatile @Nullable Statement running;
    private volatile long runningSinceNanos;

    StatementGate(BranchLeaseHolder connection, BranchActivity activity, Savepoints savepoints, Turn turn) {
        this.connection = connection;
        this.activity = activity;
        this.savepoints = savepoints;
        this.turn = turn;
        dialect = connection.pool.database.connector().dialect;
    }

    /** For a call that stays within the driver, such as a getter. Its failure undoes nothing. */
    @Nullable
    Object local(Work work) throws SQLException {
        connection.lock.lock();
        try {
            requireOpen(null);
            return work.run();
        } finally {
            connection.lock.unlock();
        }
    }

    /** For a call that may reach the server. */
    @Nullable
    Object pass(Work work) throws SQLException {
        int depth = turn.await();
        return local(() -> {
            try {
                if (connection.lease != null) {
                    savepoints.catchUp(depth);
                }
                return work.run();
            } catch (SQLException failure) {
                if (connection.lease != null) {
                    activity.noteError(failure);
                }
                requireOpen(failure);
                throw failure;
            }
        });
    }

    @Nullable
    Object execute(Statement statement, SqlText sql, Work work) throws SQLException {
        return pass(() -> {
            ConnectionLease held = connection.started();
            Connection physical = held.session.connection();
            runningSinceNanos = System.nanoTime();
            running = statement;
            try {
                // A rollback that came before the line above found nothing to interrupt.
                requireOpen(null);
                held.waitAtMost(connection.limits.remainingMillis());
                prepareFor(sql);
                Object result;
                try {
                    result = work.run();
                } catch (SQLException failure) {
                    activity.noteFailed(physical, sql);
                    throw failure;
                }
                activity.noteExecuted(physical, sql, result);
                if (activity.wasEndedBySql()) {
                    LOG.warn("Transaction {}: {}", tx(), endedBySql());
                } else if (sql.mayChangeLimits()) {
                    dialect.limitTransaction(physical, connection.limits);
                }
                return result;
            } finally {
                running = null;
            }
        });
    }

    /** Called under the lock, before the driver's own object is handed out. */
    void expose() throws SQLException {
        ConnectionLease held = connection.started();
        activity.expectAnything(held.session.connection());
        held.session.distrustLimits();
        held.exposed = true;
    }

    private void prepareFor(SqlText sql) throws SQLException {
        Session session = connection.started().session;
        activity.expect(session.connection(), sql);
        if (sql.mayChangeLimits()) {
            session.distrustLimits();
        }
    }

    void requireOpen(@Nullable SQLException cause) throws SQLException {
        if (activity.deadlockVictim) {
            throw new SQLTransactionRollbackException(
                    say("was aborted to break a deadlock across databases. Run it again."), "40P01");
        }
        if (connection.limits.remainingMillis() == 0) {
            throw new SQLTimeoutException(say("has timed out."), "57014", cause);
        }
        if (activity.sealed) {
            throw new SQLException(say("has ended, and its connections with it."), "25000", cause);
        }
        if (activity.wasEndedBySql()) {
            throw new SQLException(endedBySql(), "25000", cause);
        }
        ConnectionLease held = connection.lease;
        if (held == null ? connection.dropped : !held.session.isSame()) {
            throw new SQLException(say("has lost its connection."), "25000", cause);
        }
    }

    private String endedBySql() {
        return say("was ended by a COMMIT or ROLLBACK in SQL, or by a statement that implies one."
                + " What it had written there until then may have been kept.");
    }

    private String say(String what) {
        return "The transaction on database \"" + databaseName() + "\" " + what;
    }

    String databaseName() {
        return connection.pool.database.name();
    }

    TxId tx() {
        return connection.id.tx();
    }

    boolean isBusyFor(long millis) {
        return running != null && System.nanoTime() - runningSinceNanos > TimeUnit.MILLISECONDS.toNanos(millis);
    }

    /** From now on everything that the application tries here fails, its commit too. */
    void abortForDeadlock() {
        activity.deadlockVictim = true;
        interrupt();
    }

    void interrupt() {
        Statement statement = running;
        ConnectionLease held = connection.lease;
        try {
            if (statement != null && held != null) {
                connection.pool.database.connector().dialect.interrupt(held.session, statement);
            }
        } catch (SQLException | RuntimeException failure) {
            LOG.debug("A running statement could not be stopped, so its own timeout must do it.", failure);
        }
    }
}
