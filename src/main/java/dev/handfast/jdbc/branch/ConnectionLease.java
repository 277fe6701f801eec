package dev.handfast.jdbc.branch;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.Ordering;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.TransactionLimits;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.Set;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import org.jspecify.annotations.Nullable;

/**
 * A pooled connection, held from XA start until its branch has ended. The branch uses the physical connection: after
 * some errors, the pool's own handle would roll it back on another thread.
 */
final class ConnectionLease {

    private final ConnectionPool pool;
    private final Connection pooled;
    private final PoolAdmission.Permit permit;
    private final BranchId id;
    private final Session session;
    private final SessionDefaults defaults;
    private final Set<Statement> openStatements = Collections.newSetFromMap(new IdentityHashMap<>(4));
    private final int isolation;
    private boolean associated = true;
    private boolean rolledBack;
    private volatile boolean interrupted;
    private Runnable atEnd = () -> {};
    private Guards.@Nullable Guard guard;

    /** Starts the branch on a connection that has just been borrowed. */
    ConnectionLease(
            ConnectionPool pool, Connection pooled, PoolAdmission.Permit permit, BranchId id, TransactionLimits limits)
            throws SQLException, XAException {
        this.pool = pool;
        this.pooled = pooled;
        this.permit = permit;
        this.id = id;
        Dialect dialect = pool.dialect();
        session = pool.session(pooled);
        Connection connection = session.connection();
        defaults = new SessionDefaults(connection);
        waitAtMost(pool.forConnecting(limits).remainingMillis());
        session.imposeLimits(dialect);
        isolation = switch (limits.isolation()) {
            case TransactionLimits.DEFAULT_ISOLATION -> session.isolation();
            case TransactionLimits.SNAPSHOT -> pool.database().cutDialect().snapshotIsolation();
            default -> limits.isolation();
        };
        defaults.setIsolation(isolation, session.isolation());
        dialect.beforeStart(connection, limits);
        // pgjdbc's XA start leaves the flag alone.
        connection.setAutoCommit(false);
        session.resource().start(id, XAResource.TMNOFLAGS);
        dialect.begin(connection, limits, ordering());
        // Throws if the driver has reconnected meanwhile.
        pool.session(pooled);
    }

    Session session() {
        return session;
    }

    Connection connection() {
        return session.connection();
    }

    /**
     * Whether the server turned a request down, and lives on in the same session. An error that ends the session, such
     * as a timeout of the server's own, can strike after the request has had its effect.
     */
    boolean wasRefused(Exception failure) {
        try {
            return Sql.isRefusal(failure) && !hasReconnected() && !connection().isClosed();
        } catch (SQLException cannotTell) {
            return false;
        }
    }

    boolean hasReconnected() {
        return !session.isSame();
    }

    void rememberDefault(String setter) throws SQLException {
        defaults.remember(setter);
    }

    void closeAtEnd(Statement statement) {
        openStatements.add(statement);
    }

    void noteClosed(Object resource) {
        openStatements.remove(resource);
    }

    void insertReceipt(int waitMillis) throws SQLException {
        atEnd = pool.dialect().beforeReceipt(waitMillis);
        pool.dialect().insertReceipt(connection(), id.tx(), isolation);
    }

    Ordering ordering() {
        return pool.ordering(isolation);
    }

    /** Call it just before the vote. */
    void comeUnderGuard(TransactionLimits limits) throws SQLException {
        guard = pool.guards().mark(session, limits);
    }

    /** Whether its guard has stood until now. It needs none afterwards. */
    boolean confirmGuard() {
        boolean stood = guard != null && guard.stands();
        leaveGuard();
        return stood;
    }

    private void leaveGuard() {
        if (guard != null) {
            guard.leave();
            guard = null;
        }
    }

    void dissociate() throws XAException {
        if (associated) {
            associated = false;
            session.resource().end(id, XAResource.TMSUCCESS);
        }
    }

    /** A read-only vote is taken as a yes: the receipt was written, and pgjdbc prepares either way. */
    void prepare() throws XAException {
        session.resource().prepare(id);
    }

    void commit(boolean onePhase) throws XAException {
        session.resource().commit(id, onePhase);
    }

    void rollback() throws XAException {
        dissociate();
        session.resource().rollback(id);
        rolledBack = true;
    }

    /** True if that failure was a conflict under a guard, and the branch has now been rolled back in good order. */
    boolean rollBackAfterConflict(Exception failure) {
        try {
            if (guard != null && Sql.isConflict(failure)) {
                rollback();
            }
            return rolledBack;
        } catch (XAException | RuntimeException spoilt) {
            return false;
        }
    }

    /** A cancel can take effect late, on the connection's next user. On HSQLDB it closes the session. */
    void interrupt(Statement running) throws SQLException {
        interrupted = true;
        pool.dialect().interrupt(session, running);
    }

    /** Sets how long the next reply may take. */
    void waitAtMost(int millis) throws SQLException {
        Sql.setNetworkTimeout(session.connection(), Math.max(1, millis));
    }

    /** Gives back a connection whose branch ended in good order. */
    void release(boolean exposed) {
        // The application may go on using the driver's own connection, unaware that its transaction is over.
        if ((exposed && rolledBack) || interrupted) {
            discard();
            return;
        }
        try {
            for (Statement statement : openStatements) {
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
        pool.abandon(pooled, session);
    }

    /** Returns whether the connection is beyond the pool's size, and must be closed. */
    private boolean end() {
        pool.unregister(session);
        leaveGuard();
        atEnd.run();
        atEnd = () -> {};
        return permit.close();
    }
}
