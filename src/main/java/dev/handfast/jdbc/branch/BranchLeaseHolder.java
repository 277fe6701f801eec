package dev.handfast.jdbc.branch;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.jdbc.session.Connector;
import java.sql.SQLException;
import java.util.concurrent.locks.ReentrantLock;
import javax.transaction.xa.XAException;
import org.jspecify.annotations.Nullable;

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

    final ReentrantLock lock = new ReentrantLock();
    final ConnectionPool pool;
    final BranchId id;
    final TransactionLimits limits;
    private final Thread owner;

    /** Null before the first use, and after the end. */
    volatile @Nullable ConnectionLease lease;

    volatile boolean dropped;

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
            held = ConnectionLease.start(pool, id, limits, owner);
            lease = held;
        }
        return held;
    }

    /** Any failure costs the connection, since a driver's XA state after one is not to be trusted. */
    void attempt(int limitMillis, Step step) throws ParticipantException {
        lock.lock();
        try {
            ConnectionLease held = started();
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
            lock.unlock();
        }
    }

    void drop() {
        ConnectionLease held = lease;
        lease = null;
        if (held != null) {
            dropped = true;
            held.discard();
        }
    }
}
