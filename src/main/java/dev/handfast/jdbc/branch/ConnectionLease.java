package dev.handfast.jdbc.branch;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.jdbc.session.Connector;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.Set;
import java.util.function.BooleanSupplier;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;

/**
 * A pooled connection, held from XA start until its branch has ended. The branch uses the physical connection: after
 * some errors, the pool's own handle would roll it back on another thread.
 */
final class ConnectionLease {

    final Session session;
    final SessionDefaults defaults;

    /** Closed with the branch, unless the application has done so. */
    final Set<Statement> statements = Collections.newSetFromMap(new IdentityHashMap<>(4));

    /** With both, the application may go on using the driver's connection, unaware that its transaction is over. */
    boolean exposed;

    boolean rolledBack;

    private final ConnectionPool pool;
    private final Connector connector;
    private final Connection pooled;
    private final PoolAdmission.Permit permit;
    private boolean associated = true;
    private int isolation;
    private Runnable atEnd = () -> {};

    private ConnectionLease(ConnectionPool pool, Connection pooled, PoolAdmission.Permit permit) throws SQLException {
        this.pool = pool;
        this.pooled = pooled;
        this.permit = permit;
        connector = pool.database.connector();
        session = pool.session(pooled);
        defaults = new SessionDefaults(session.connection());
    }

    /** Borrows a connection and starts the branch on it. */
    static ConnectionLease start(
            ConnectionPool pool, BranchId id, TransactionLimits limits, Thread owner, BooleanSupplier givenUp)
            throws SQLException {
        PoolAdmission.Permit permit = pool.share.request(owner);
        try {
            for (int attempt = 1; ; attempt++) {
                Connection pooled = pool.borrow(limits, permit, givenUp);
                try {
                    ConnectionLease lease = new ConnectionLease(pool, pooled, permit);
                    lease.begin(id, limits);
                    return lease;
                } catch (SQLException | XAException | RuntimeException failure) {
                    pool.discard(pooled);
                    pool.requireAnotherTry(attempt, limits, failure);
                }
            }
        } catch (SQLException | RuntimeException | Error failure) {
            permit.close();
            throw failure;
        }
    }

    private void begin(BranchId id, TransactionLimits limits) throws SQLException, XAException {
        Connection connection = session.connection();
        waitAtMost(limits.remainingMillis());
        session.imposeLimits(connector.dialect);
        isolation =
                limits.isolation() == TransactionLimits.DEFAULT_ISOLATION ? session.isolation() : limits.isolation();
        defaults.setIsolation(isolation, session.isolation());
        connector.dialect.beforeStart(connection, limits);
        // pgjdbc's XA start leaves the flag alone.
        connection.setAutoCommit(false);
        session.resource().start(id, XAResource.TMNOFLAGS);
        connector.dialect.begin(connection, limits);
        pool.session(pooled);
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
        try {
            for (Statement statement : statements) {
                statement.close();
            }
            defaults.restore();
        } catch (SQLException | RuntimeException broken) {
            discard();
            return;
        }
        if (end()) {
            pool.discard(pooled);
            return;
        }
        try {
            pooled.close();
        } catch (SQLException | RuntimeException broken) {
            pool.discard(pooled);
        }
    }

    /** Drops the connection. That rolls back unprepared work, and leaves a prepared branch to recovery. */
    void discard() {
        end();
        connector.close(session);
        pool.discard(pooled);
        pool.database.abandon(session);
    }

    /** Returns whether the pool has no more room for this connection. */
    private boolean end() {
        pool.branches.remove(session.serverId());
        atEnd.run();
        atEnd = () -> {};
        return permit.close();
    }
}
