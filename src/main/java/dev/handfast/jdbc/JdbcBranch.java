package dev.handfast.jdbc;

import dev.handfast.commit.Branch;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxId;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTimeoutException;
import java.sql.SQLTransactionRollbackException;
import java.sql.Statement;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReentrantLock;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One database's part of a running transaction. The application's statements and the coordinator's calls take turns
 * under one lock, so no statement can slip in after the branch has ended and commit by itself.
 */
public final class JdbcBranch implements Branch {

    /** Something that the application does with its connection. */
    @FunctionalInterface
    interface Work {
        @Nullable
        Object run() throws SQLException;
    }

    @FunctionalInterface
    private interface Step {
        void run(Lease lease) throws SQLException, XAException;
    }

    /** A commit gets at least this long, even at the deadline. Giving up on it would only pass it to recovery. */
    private static final int COMMIT_MILLIS = 1_500;

    private static final int ROLLBACK_MILLIS = 1_000;
    private static final Logger LOG = LoggerFactory.getLogger(JdbcBranch.class);

    private final Database database;
    private final Dialect dialect;
    private final BranchId id;
    private final Limits limits;
    private final ReentrantLock lock = new ReentrantLock();
    private final Usage usage;

    private volatile @Nullable Lease lease;
    private volatile @Nullable Statement running;
    private volatile long runningSinceNanos;
    private volatile boolean deadlockVictim;
    private volatile int depth;
    private volatile boolean sealed;
    private volatile boolean onlyRead;
    private volatile boolean dropped;
    private boolean associated;
    private boolean maybePrepared;

    JdbcBranch(Database database, BranchId id, Limits limits) {
        this.database = database;
        this.dialect = database.connector.dialect;
        this.id = id;
        this.limits = limits;
        usage = new Usage(dialect);
    }

    @Override
    public long database() {
        return id.database();
    }

    /** A new handle for the application. */
    public Connection connection() throws SQLException {
        return (Connection) Objects.requireNonNull(forApplication(null, () -> Guard.of(this, started().pooled)));
    }

    /** See {@link dev.handfast.Plan#onlyRead}. */
    public void onlyRead() {
        onlyRead = true;
    }

    /** Says how many nested transactions are open. */
    public void nest(int levels) {
        depth = levels;
    }

    /** Undoes what was done since the nested transaction of this level began, SQL errors included. */
    public void rollBackTo(int level) throws SQLException {
        depth = level;
        atMark(level, held -> usage.rollBackTo(held.session.connection(), level));
    }

    /** Ends the nested transaction of this level, and leaves its work to its parent. */
    public void release(int level) throws SQLException {
        depth = level - 1;
        atMark(level, held -> usage.marks.release(held.session.connection(), level));
    }

    /** The SQL error that makes this branch unfit to commit, if the nested transaction of this level has used it. */
    public @Nullable SQLException swallowedError(int level) throws SQLException {
        lock.lock();
        try {
            Lease held = lease;
            return held == null || !usage.marks.has(level) || usage.isSound(held.session.connection())
                    ? null
                    : usage.firstError();
        } finally {
            lock.unlock();
        }
    }

    private void atMark(int level, Step step) throws SQLException {
        lock.lock();
        try {
            if (usage.marks.has(level) && !sealed && !deadlockVictim) {
                attempt(limits.remainingMillis(), false, step);
            }
        } catch (ParticipantException failure) {
            throw new SQLException(failure.reason(), "25000", failure);
        } finally {
            lock.unlock();
        }
    }

    TxId tx() {
        return id.tx();
    }

    boolean isBusyFor(long millis) {
        return running != null && System.nanoTime() - runningSinceNanos > TimeUnit.MILLISECONDS.toNanos(millis);
    }

    boolean isDeadlockVictim() {
        return deadlockVictim;
    }

    /** From now on everything that the application tries here fails, its commit too. */
    void abortForDeadlock() {
        deadlockVictim = true;
        interruptApplication();
    }

    boolean isSealed() {
        return sealed;
    }

    String databaseName() {
        return database.name();
    }

    /** Called under the lock, when an update count shows it. That spares the round trip that would ask. */
    void noteWrite() {
        usage.noteWrite();
    }

    /** The same on a guess, which must not fail a read-only transaction. */
    void noteLikelyWrite() {
        if (!limits.readOnly()) {
            usage.noteWrite();
        }
    }

    /** Called under the lock, when the application has got past the guard to one of the driver's own objects. */
    void noteUnwrapped() throws SQLException {
        started().exposed = true;
    }

    /** @param executing the statement that the work sends to the server, if it sends one */
    @Nullable
    Object forApplication(@Nullable Statement executing, Work work) throws SQLException {
        lock.lock();
        try {
            runningSinceNanos = System.nanoTime();
            running = executing;
            requireOpen(null);
            if (lease != null) {
                usage.markUpTo(started().session.connection(), depth);
            }
            if (executing == null) {
                return work.run();
            }
            Lease held = started();
            held.waitAtMost(limits.remainingMillis());
            Object result = work.run();
            usage.noteExecuted(held.session.connection(), result);
            return result;
        } catch (SQLException failure) {
            if (lease != null) {
                usage.noteError(failure);
            }
            requireOpen(failure);
            throw failure;
        } finally {
            running = null;
            lock.unlock();
        }
    }

    private void requireOpen(@Nullable SQLException cause) throws SQLException {
        String which = "The transaction on database \"%s\" ";
        if (deadlockVictim) {
            String why = "was aborted to break a deadlock across databases. Run it again.";
            throw new SQLTransactionRollbackException(which.formatted(database.name()) + why, "40P01");
        }
        if (limits.remainingMillis() == 0) {
            throw new SQLTimeoutException(which.formatted(database.name()) + "has timed out.", "57014", cause);
        }
        if (sealed || usage.wasEndedBySql()) {
            String how =
                    sealed ? "has ended, and its connections with it." : "was ended by a COMMIT or ROLLBACK in SQL.";
            throw new SQLException(which.formatted(database.name()) + how, "25000", cause);
        }
    }

    @Override
    public boolean seal() throws ParticipantException {
        lock.lock();
        try {
            if (lease == null && dropped) {
                throw ParticipantException.refused(
                        "Database \"" + database.name() + "\" lost its part of the work.", usage.firstError());
            }
            if (lease == null) {
                return false;
            }
            attempt(limits.remainingMillis(), false, held -> {
                Connection connection = held.session.connection();
                usage.checkStillOpen(connection);
                requireOpen(usage.firstError());
                usage.conclude(connection, limits.readOnly(), onlyRead);
            });
            return usage.wrote();
        } finally {
            sealed = true;
            lock.unlock();
        }
    }

    @Override
    public void prepare() throws ParticipantException {
        attempt(limits.remainingMillis(), false, held -> {
            held.insertReceipt(id.tx(), limits.remainingMillis());
            dissociate(held);
            held.waitAtMost(limits.remainingMillis());
            maybePrepared = true;
            try {
                // A read-only vote is taken as a yes: the receipt was written, and pgjdbc prepares either way.
                held.session.resource().prepare(id);
            } catch (XAException refusal) {
                maybePrepared = !Sql.isRefusal(refusal);
                throw refusal;
            }
            dialect.makeDurable(held.session.connection());
        });
    }

    @Override
    public void commit() throws ParticipantException {
        attempt(Math.max(COMMIT_MILLIS, limits.remainingMillis()), true, held -> {
            held.session.resource().commit(id, false);
            dialect.makeDurable(held.session.connection());
        });
    }

    @Override
    public void commitOnePhase() throws ParticipantException {
        if (lease != null) {
            attempt(Math.max(COMMIT_MILLIS, limits.remainingMillis()), true, held -> {
                dissociate(held);
                held.session.resource().commit(id, true);
                if (usage.wrote()) {
                    dialect.makeDurable(held.session.connection());
                }
            });
        }
    }

    @Override
    public void rollback() throws ParticipantException {
        sealed = true;
        interruptApplication();
        lock.lock();
        try {
            if (lease != null) {
                attempt(ROLLBACK_MILLIS, true, held -> {
                    dissociate(held);
                    held.session.resource().rollback(id);
                    held.rolledBack = true;
                });
            }
        } catch (ParticipantException failure) {
            LOG.debug("A rollback failed, and its connection was dropped. {}", failure.reason());
        } finally {
            lock.unlock();
        }
        if (maybePrepared) {
            throw ParticipantException.unanswered("Database \"" + database.name() + "\" may be prepared.", null);
        }
    }

    @Override
    public void abandon() {
        Lease held = lease;
        lease = null;
        if (held != null) {
            dropped = true;
            held.discard();
        }
    }

    private void interruptApplication() {
        Statement statement = running;
        Lease held = lease;
        try {
            if (statement != null && held != null) {
                dialect.interrupt(held.session, statement);
            }
        } catch (SQLException | RuntimeException failure) {
            LOG.debug("A running statement could not be stopped, so its own timeout must do it.", failure);
        }
    }

    /** Any failure costs the connection, since a driver's XA state after one is not to be trusted. */
    private void attempt(int limitMillis, boolean last, Step step) throws ParticipantException {
        lock.lock();
        try {
            Lease held = started();
            held.waitAtMost(limitMillis);
            step.run(held);
            if (last) {
                maybePrepared = false;
                lease = null;
                held.release();
            }
        } catch (SQLException | XAException | RuntimeException failure) {
            abandon();
            String reason = database.connector.settings.explain(failure);
            throw Sql.isRefusal(failure)
                    ? ParticipantException.refused(reason, failure)
                    : ParticipantException.unanswered(reason, failure);
        } finally {
            lock.unlock();
        }
    }

    private Lease started() throws SQLException {
        Lease held = lease;
        if (held == null) {
            if (dropped) {
                throw new SQLException(
                        "The transaction has lost its connection to database \"" + database.name() + "\".", "08003");
            }
            held = Lease.start(database, id, limits);
            database.branches.put(held.session.serverId(), this);
            associated = true;
            lease = held;
        }
        return held;
    }

    private void dissociate(Lease held) throws XAException {
        if (associated) {
            associated = false;
            held.session.resource().end(id, XAResource.TMSUCCESS);
        }
    }
}
