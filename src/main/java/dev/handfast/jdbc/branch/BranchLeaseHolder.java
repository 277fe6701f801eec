package dev.handfast.jdbc.branch;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.jdbc.session.Connector;
import java.sql.SQLException;
import java.time.Duration;
import java.util.concurrent.locks.ReentrantLock;
import javax.transaction.xa.XAException;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The connection of one branch, taken at first use. The application's statements and the coordinator's calls take turns
 * under its lock, so no statement can slip in after the branch has ended and commit by itself.
 */
final class BranchLeaseHolder {

    /** Something that Handfast does on the connection. */
    @FunctionalInterface
    interface Step {
        void run(ConnectionLease lease) throws SQLException, XAException;
    }

    private static final Logger LOG = LoggerFactory.getLogger(BranchLeaseHolder.class);

    final ReentrantLock lock = new ReentrantLock();
    final ConnectionPool pool;
    final BranchId id;
    final TransactionLimits limits;
    private final Thread owner;

    /** Null before the first use, and after the end. */
    volatile @Nullable ConnectionLease lease;

    volatile boolean dropped;

    private volatile boolean severed;
    private volatile boolean unreached;

    /** Whether Handfast is waiting for a connection, or for a reply to a request of its own. */
    private volatile boolean waiting;

    private volatile long waitingSinceNanos;

    BranchLeaseHolder(ConnectionPool pool, BranchId id, TransactionLimits limits, Thread owner) {
        this.owner = owner;
        this.pool = pool;
        this.id = id;
        this.limits = limits;
    }

    ConnectionLease started() throws SQLException {
        ConnectionLease held = lease;
        if (held == null) {
            if (dropped) {
                throw new SQLException(
                        "The transaction has lost its connection to database \"" + pool.database.name() + "\".",
                        "08003");
            }
            beginWaiting();
            unreached = true;
            try {
                held = ConnectionLease.start(pool, id, limits, owner, () -> severed);
                unreached = false;
            } finally {
                waiting = false;
            }
            lease = held;
            if (severed) {
                sever();
            }
        }
        return held;
    }

    /** Any failure costs the connection, since a driver's XA state after one is not to be trusted. */
    void attempt(int limitMillis, Step step) throws ParticipantException {
        lock.lock();
        try {
            ConnectionLease held = started();
            beginWaiting();
            held.waitAtMost(limitMillis);
            step.run(held);
        } catch (SQLException | XAException | RuntimeException failure) {
            ConnectionLease held = lease;
            // On a new session, the server knows nothing of the request, whatever it did with it on the old one.
            boolean refused = Sql.isRefusal(failure) && (held == null || held.session.isSame());
            drop();
            Connector connector = pool.database.connector();
            String reason = connector.settings.explain(failure) + connector.dialect.adviceOnRefusal(Sql.state(failure));
            throw refused
                    ? ParticipantException.refused(reason, failure)
                    : ParticipantException.unanswered(reason, failure);
        } finally {
            waiting = false;
            lock.unlock();
        }
    }

    private void beginWaiting() {
        waitingSinceNanos = System.nanoTime();
        waiting = true;
    }

    boolean isTroubled(Duration patience) {
        return waiting ? System.nanoTime() - waitingSinceNanos >= patience.toNanos() : dropped || unreached;
    }

    /** Makes whatever waits on the connection fail, and all that follows. It needs no turn under the lock. */
    synchronized void sever() {
        severed = true;
        ConnectionLease held = lease;
        try {
            if (held != null) {
                held.session.connection().abort(Runnable::run);
            }
        } catch (SQLException | RuntimeException unsupported) {
            LOG.debug("A connection could not be closed, so the transaction's timeout must do it.", unsupported);
        }
    }

    /** From here on the connection may be another transaction's, and must not be severed. */
    synchronized @Nullable ConnectionLease detach() {
        ConnectionLease held = lease;
        lease = null;
        return held;
    }

    void drop() {
        ConnectionLease held = detach();
        if (held != null) {
            dropped = true;
            held.discard();
        }
    }
}
