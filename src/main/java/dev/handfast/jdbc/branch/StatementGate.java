package dev.handfast.jdbc.branch;

import dev.handfast.commit.TxId;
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

    private static final Logger LOG = LoggerFactory.getLogger(StatementGate.class);

    final BranchLeaseHolder connection;
    final BranchActivity activity;

    private final Savepoints savepoints;
    private volatile @Nullable Statement running;
    private volatile long runningSinceNanos;

    StatementGate(BranchLeaseHolder connection, BranchActivity activity, Savepoints savepoints) {
        this.connection = connection;
        this.activity = activity;
        this.savepoints = savepoints;
    }

    /** @param executing the statement that the work sends to the server, if it sends one */
    @Nullable
    Object pass(@Nullable Statement executing, Work work) throws SQLException {
        connection.lock.lock();
        try {
            runningSinceNanos = System.nanoTime();
            running = executing;
            requireOpen(null);
            if (connection.lease != null) {
                savepoints.catchUp();
            }
            if (executing == null) {
                return work.run();
            }
            ConnectionLease held = connection.started();
            held.waitAtMost(connection.limits.remainingMillis());
            Object result = work.run();
            activity.noteExecuted(held.session.connection(), result);
            return result;
        } catch (SQLException failure) {
            if (connection.lease != null) {
                activity.noteError(failure);
            }
            requireOpen(failure);
            throw failure;
        } finally {
            running = null;
            connection.lock.unlock();
        }
    }

    void requireOpen(@Nullable SQLException cause) throws SQLException {
        String which = "The transaction on database \"%s\" ";
        if (activity.deadlockVictim) {
            String why = "was aborted to break a deadlock across databases. Run it again.";
            throw new SQLTransactionRollbackException(which.formatted(databaseName()) + why, "40P01");
        }
        if (connection.limits.remainingMillis() == 0) {
            throw new SQLTimeoutException(which.formatted(databaseName()) + "has timed out.", "57014", cause);
        }
        if (activity.sealed || activity.wasEndedBySql()) {
            String how = activity.sealed
                    ? "has ended, and its connections with it."
                    : "was ended by a COMMIT or ROLLBACK in SQL.";
            throw new SQLException(which.formatted(databaseName()) + how, "25000", cause);
        }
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
