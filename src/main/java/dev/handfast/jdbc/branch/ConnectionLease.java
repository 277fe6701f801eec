package dev.handfast.jdbc.branch;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.jdbc.session.Connector;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.SQLTransientConnectionException;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;

/** A pooled connection, held from XA start until its branch has ended. */
final class ConnectionLease {

    /** The connection as the pool lent it. The pool closes the statements that were made through it. */
    final Connection pooled;

    final Session session;

    /** With both, the application may go on using the driver's connection, unaware that its transaction is over. */
    boolean exposed;

    boolean rolledBack;

    private final ConnectionPool pool;
    private final int usualTimeoutMillis;
    private final Connector connector;
    private boolean associated = true;
    private int isolation;
    private Runnable atEnd = () -> {};

    private ConnectionLease(ConnectionPool pool, Connection pooled) throws SQLException {
        this.pool = pool;
        connector = pool.database.connector();
        this.pooled = pooled;
        session = pooled.unwrap(Session.class);
        usualTimeoutMillis = networkTimeout(session.connection());
        isolation = session.isolation();
    }

    private static int networkTimeout(Connection connection) throws SQLException {
        try {
            return connection.getNetworkTimeout();
        } catch (SQLFeatureNotSupportedException none) {
            return 0;
        }
    }

    /** Borrows a connection and starts the branch on it. */
    static ConnectionLease start(ConnectionPool pool, BranchId id, TransactionLimits limits) throws SQLException {
        for (int attempt = 1; ; attempt++) {
            Connection pooled = pool.borrow(limits);
            try {
                ConnectionLease lease = new ConnectionLease(pool, pooled);
                lease.begin(id, limits);
                return lease;
            } catch (SQLException | XAException | RuntimeException failure) {
                pool.discard(pooled);
                // A connection that died in the pool is no reason to fail work that has not begun.
                if (attempt > pool.database.connector().settings.poolSize() || limits.remainingMillis() == 0) {
                    throw new SQLTransientConnectionException(
                            pool.database.connector().settings.explain(failure), "08006", failure);
                }
            }
        }
    }

    private void begin(BranchId id, TransactionLimits limits) throws SQLException, XAException {
        Connection connection = session.connection();
        waitAtMost(limits.remainingMillis());
        if (limits.isolation() != TransactionLimits.DEFAULT_ISOLATION && limits.isolation() != session.isolation()) {
            isolation = limits.isolation();
            connection.setTransactionIsolation(limits.isolation());
        }
        connector.dialect.beforeStart(connection, limits);
        // pgjdbc's XA start leaves the flag alone.
        connection.setAutoCommit(false);
        session.resource().start(id, XAResource.TMNOFLAGS);
        connector.dialect.begin(connection, limits);
    }

    void insertReceipt(TxId tx, int waitMillis) throws SQLException {
        atEnd = connector.dialect.beforeReceipt(waitMillis);
        connector.dialect.insertReceipt(session.connection(), tx, isolation);
    }

    void dissociate(BranchId id) throws XAException {
        if (associated) {
            associated = false;
            session.resource().end(id, XAResource.TMSUCCESS);
        }
    }

    private void end() {
        pool.branches.remove(session.serverId());
        atEnd.run();
        atEnd = () -> {};
    }

    /** Sets how long the next reply may take. */
    void waitAtMost(int millis) throws SQLException {
        Sql.setNetworkTimeout(session.connection(), Math.max(1, millis));
    }

    /** Gives back a connection whose branch ended in good order. */
    void release() {
        if (exposed && rolledBack) {
            discard();
            return;
        }
        end();
        try {
            Connection connection = session.connection();
            connection.setAutoCommit(true);
            if (isolation != session.isolation()) {
                connection.setTransactionIsolation(session.isolation());
            }
            Sql.setNetworkTimeout(connection, usualTimeoutMillis);
            pooled.close();
        } catch (SQLException | RuntimeException broken) {
            discard();
        }
    }

    /** Drops the connection. That rolls back unprepared work, and leaves a prepared branch to recovery. */
    void discard() {
        end();
        connector.close(session);
        pool.discard(pooled);
        pool.database.abandon(session);
    }
}
