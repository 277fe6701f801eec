package dev.handfast.jdbc.branch;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.Ordering;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxId;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.SqlText;
import dev.handfast.jdbc.dialect.TransactionLimits;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTimeoutException;
import java.sql.SQLTransactionRollbackException;
import java.sql.Statement;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReentrantLock;
import javax.transaction.xa.XAException;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The connection of one branch, borrowed at first use. The application's calls and the coordinator's steps all run under
 * one lock, so no statement can slip in after the branch has ended and commit by itself.
 */
final class BranchConnection implements OpenBranch {

    /** A call by the application. */
    @FunctionalInterface
    interface Call {
        @Nullable
        Object run() throws SQLException;
    }

    /** Something that Handfast itself does on the connection. */
    @FunctionalInterface
    interface Step {
        void run(ConnectionLease lease) throws SQLException, XAException;
    }

    private static final Logger LOG = LoggerFactory.getLogger(BranchConnection.class);

    private final ReentrantLock lock = new ReentrantLock();
    private final ConnectionPool pool;
    private final BranchId id;
    private final TransactionLimits limits;
    private final BranchOwner owner;
    private final JdbcBranch branch;
    private final BranchActivity activity;

    /** Null before the first use, and after the end. */
    private volatile @Nullable ConnectionLease lease;

    private volatile Ordering ordering = Ordering.NONE;
    private volatile boolean sealed;
    private volatile boolean deadlockVictim;
    private volatile boolean dropped;
    private volatile boolean severed;
    private volatile boolean unreached;

    /** Whether Handfast is waiting for a connection, or for a reply to a request of its own. */
    private volatile boolean waiting;

    private volatile long waitingSinceNanos;
    private volatile @Nullable Statement running;
    private volatile long runningSinceNanos;

    BranchConnection(
            ConnectionPool pool,
            BranchId id,
            TransactionLimits limits,
            BranchOwner owner,
            JdbcBranch branch,
            BranchActivity activity) {
        this.pool = pool;
        this.id = id;
        this.limits = limits;
        this.owner = owner;
        this.branch = branch;
        this.activity = activity;
    }

    Connection newHandle() throws SQLException {
        return (Connection) Objects.requireNonNull(callLocally(() -> {
            ConnectionLease held = acquire();
            ordering = held.ordering();
            pool.register(held.session(), this);
            return ConnectionProxy.of(this, held, pool);
        }));
    }

    /** For a call that stays within the driver, such as a getter. Its failure undoes nothing. */
    @Nullable
    Object callLocally(Call call) throws SQLException {
        lock.lock();
        try {
            requireOpen(null);
            return call.run();
        } finally {
            lock.unlock();
        }
    }

    /** For a call that may reach the server. */
    @Nullable
    Object call(Call call) throws SQLException {
        int depth = owner.enter(branch);
        return callLocally(() -> {
            try {
                ConnectionLease held = lease;
                if (held != null) {
                    activity.setSavepointsUpTo(held.connection(), depth);
                }
                return call.run();
            } catch (SQLException failure) {
                ConnectionLease held = lease;
                if (held != null) {
                    activity.noteError(held.connection(), failure);
                }
                requireOpen(failure);
                throw failure;
            }
        });
    }

    @Nullable
    Object execute(Statement statement, SqlText sql, boolean looksLikeAWrite, Call call) throws SQLException {
        return callFor(statement, () -> {
            ConnectionLease held = acquire();
            held.waitAtMost(limits.remainingMillis());
            activity.beforeExecute(held.session(), sql);
            Object result;
            try {
                result = call.run();
                activity.noteWrites(statement, looksLikeAWrite, result);
            } catch (SQLException failure) {
                activity.noteFailed(held.connection(), sql);
                throw failure;
            }
            activity.noteExecuted(held.connection(), sql, result);
            if (activity.wasEndedBySql()) {
                LOG.warn("Transaction {}: {}", tx(), endedBySql());
            } else if (sql.mayChangeLimits()) {
                pool.dialect().limitTransaction(held.connection(), limits);
            }
            return result;
        });
    }

    /** For a call that may wait for a lock, and can be interrupted through its statement. */
    @Nullable
    Object callFor(Statement statement, Call call) throws SQLException {
        return call(() -> {
            runningSinceNanos = System.nanoTime();
            running = statement;
            try {
                // A rollback that came before the line above found nothing to interrupt.
                requireOpen(null);
                return call.run();
            } finally {
                running = null;
            }
        });
    }

    /** For a call that returns the driver's own object, through which SQL can be sent unseen. */
    @Nullable
    Object expose(Call unwrap) throws SQLException {
        return call(() -> {
            Object unwrapped = unwrap.run();
            activity.beforeExpose(acquire().session());
            return unwrapped;
        });
    }

    /** Refuses all further calls, and throws unless the work can commit. Returns whether it wrote. */
    boolean seal(boolean onlyRead) throws ParticipantException {
        lock.lock();
        try {
            if (lease == null && dropped) {
                throw ParticipantException.refused(
                        "Database \"" + pool.name() + "\" lost its part of the work.", activity.firstError());
            }
            if (lease == null) {
                return false;
            }
            attempt(limits.remainingMillis(), held -> {
                ordering = pool.dialect().isOutsideTransaction(held.connection()) ? Ordering.NONE : ordering;
                activity.checkAtEnd(held.connection());
                requireOpen(activity.firstError());
                activity.conclude(held.connection(), onlyRead);
            });
            return activity.wrote();
        } finally {
            sealed = true;
            lock.unlock();
        }
    }

    /** A failure costs the connection, since a driver's XA state after one is not to be trusted. A lost conflict is routine. */
    void attempt(int limitMillis, Step step) throws ParticipantException {
        lock.lock();
        try {
            ConnectionLease held = acquire();
            beginWaiting();
            held.waitAtMost(limitMillis);
            step.run(held);
        } catch (SQLException | XAException | RuntimeException failure) {
            ConnectionLease held = lease;
            boolean refused = held == null ? Sql.isRefusal(failure) : held.wasRefused(failure);
            if (held != null && refused && held.rollBackAfterConflict(failure)) {
                dropped = true;
                detach();
                held.release(activity.isExposed());
            } else {
                drop();
            }
            throw refused
                    ? ParticipantException.refused(pool.explain(failure), failure)
                    : ParticipantException.unanswered(pool.explain(failure), failure);
        } finally {
            waiting = false;
            lock.unlock();
        }
    }

    /** Runs the branch's last step, and gives the connection back. */
    void end(int limitMillis, Step lastStep) throws ParticipantException {
        attempt(limitMillis, held -> {
            lastStep.run(held);
            detach();
            held.release(activity.isExposed());
        });
    }

    /** The same from any thread, without waiting for a running statement to finish by itself. */
    void abort(int limitMillis, Step rollback) {
        sealed = true;
        interrupt();
        lock.lock();
        try {
            if (lease != null) {
                end(limitMillis, rollback);
            }
        } catch (ParticipantException failure) {
            LOG.debug("A rollback failed, and its connection was dropped. {}", failure.reason());
        } finally {
            lock.unlock();
        }
    }

    /** Does nothing unless the nested transaction of this level has used the branch. */
    void attemptIfUsedAt(int level, Step step) throws SQLException {
        lock.lock();
        try {
            if (activity.hasSavepoint(level) && !sealed && !deadlockVictim) {
                attempt(limits.remainingMillis(), step);
            }
        } catch (ParticipantException failure) {
            // A conflict can cost the savepoints too, and is what the application must hear of.
            if (!Sql.isConflict(activity.firstError())) {
                throw new SQLException(failure.reason(), "25000", failure);
            }
        } finally {
            lock.unlock();
        }
    }

    @Nullable
    SQLException swallowedError(int level) throws SQLException {
        lock.lock();
        try {
            ConnectionLease held = lease;
            return held == null ? null : activity.swallowedError(held.connection(), level);
        } finally {
            lock.unlock();
        }
    }

    private ConnectionLease acquire() throws SQLException {
        ConnectionLease held = lease;
        if (held == null) {
            if (dropped) {
                throw new SQLException(
                        "The transaction has lost its connection to database \"" + pool.name() + "\".", "08003");
            }
            beginWaiting();
            unreached = true;
            try {
                held = pool.lease(id, limits, owner.thread(), () -> severed);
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

    private void beginWaiting() {
        waitingSinceNanos = System.nanoTime();
        waiting = true;
    }

    private void requireOpen(@Nullable SQLException cause) throws SQLException {
        if (deadlockVictim) {
            throw new SQLTransactionRollbackException(
                    say("was aborted to break a deadlock across databases. Run it again."), "40P01");
        }
        if (limits.remainingMillis() == 0) {
            throw new SQLTimeoutException(say("has timed out."), "57014", cause);
        }
        if (sealed) {
            throw new SQLException(say("has ended, and its connections with it."), "25000", cause);
        }
        if (activity.wasEndedBySql()) {
            throw new SQLException(endedBySql(), "25000", cause);
        }
        if (dropped && Sql.isConflict(activity.firstError())) {
            throw new SQLTransactionRollbackException(
                    say("has lost a conflict. Run it again."), "40001", activity.firstError());
        }
        ConnectionLease held = lease;
        if (held == null ? dropped : held.hasReconnected()) {
            throw new SQLException(say("has lost its connection."), "25000", cause);
        }
    }

    private String endedBySql() {
        return say("was ended by a COMMIT or ROLLBACK in SQL, or by a statement that implies one."
                + " What it had written there until then may have been kept.");
    }

    private String say(String what) {
        return "The transaction on database \"" + pool.name() + "\" " + what;
    }

    @Override
    public TxId tx() {
        return id.tx();
    }

    @Override
    public long beganMillis() {
        return owner.beganMillis();
    }

    @Override
    public int remainingMillis() {
        return limits.remainingMillis();
    }

    /** A branch that is sealed with nothing sent has no reads to keep good. */
    Ordering ordering() {
        return ordering;
    }

    boolean isSnapshot() {
        return limits.isSnapshot();
    }

    boolean isHeld() {
        return lease != null;
    }

    boolean isSealed() {
        return sealed;
    }

    @Override
    public boolean isBusyFor(long millis) {
        return running != null && System.nanoTime() - runningSinceNanos > TimeUnit.MILLISECONDS.toNanos(millis);
    }

    boolean isTroubled(Duration patience) {
        return (waiting ? System.nanoTime() - waitingSinceNanos >= patience.toNanos() : dropped || unreached)
                || isBusyFor(patience.toMillis());
    }

    @Override
    public void abortForDeadlock() {
        deadlockVictim = true;
        interrupt();
    }

    private void interrupt() {
        Statement statement = running;
        ConnectionLease held = lease;
        try {
            if (statement != null && held != null) {
                held.interrupt(statement);
            }
        } catch (SQLException | RuntimeException failure) {
            LOG.debug("A running statement could not be stopped, so its own timeout must do it.", failure);
        }
    }

    /** Makes the call in progress fail, and all later ones. It does not take the lock, which that call holds. */
    synchronized void sever() {
        severed = true;
        ConnectionLease held = lease;
        try {
            if (held != null) {
                held.connection().abort(Runnable::run);
            }
        } catch (SQLException | RuntimeException unsupported) {
            LOG.debug("A connection could not be closed, so the transaction's timeout must do it.", unsupported);
        }
    }

    /** From here on the connection may be another transaction's, and must not be severed. */
    private synchronized @Nullable ConnectionLease detach() {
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
