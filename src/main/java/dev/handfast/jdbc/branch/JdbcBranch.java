package dev.handfast.jdbc.branch;

import dev.handfast.commit.Branch;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.SqlText;
import dev.handfast.jdbc.dialect.TransactionLimits;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.regex.Pattern;
import javax.transaction.xa.XAException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One database's part of a running transaction, as the coordinator drives it through the driver's XAResource. */
public final class JdbcBranch implements Branch {

    /** A commit gets at least this long, even at the deadline. Giving up on it would only pass it to recovery. */
    private static final int COMMIT_MILLIS = 1_500;

    private static final int ROLLBACK_MILLIS = 1_000;
    /** A broken constraint, or a conflict. After any other answer to a commit, only the receipt's key can tell. */
    private static final Pattern CERTAIN_ROLLBACK = Pattern.compile("23...|40001|40P01");

    private static final Logger LOG = LoggerFactory.getLogger(JdbcBranch.class);

    public final Savepoints savepoints;

    private final Dialect dialect;
    private final BranchId id;
    private final TransactionLimits limits;
    private final BranchLeaseHolder connection;
    private final BranchActivity activity;
    private final StatementGate gate;
    private volatile boolean onlyRead;
    private volatile boolean committed;
    private boolean maybePrepared;

    public JdbcBranch(ConnectionPool pool, BranchId id, TransactionLimits limits, BranchOwner owner) {
        this.id = id;
        this.limits = limits;
        dialect = pool.database.connector().dialect;
        connection = new BranchLeaseHolder(pool, id, limits, owner.thread());
        activity = new BranchActivity(dialect);
        savepoints = new Savepoints(connection, activity);
        gate = new StatementGate(connection, activity, savepoints, () -> owner.enter(this));
    }

    @Override
    public long database() {
        return id.database();
    }

    /** A new handle for the application. */
    public Connection connection() throws SQLException {
        return (Connection) Objects.requireNonNull(gate.local(() -> {
            ConnectionLease held = connection.started();
            connection.pool.branches.put(held.session.serverId(), gate);
            return ConnectionProxy.of(gate, held.session.connection());
        }));
    }

    /** See {@link dev.handfast.Plan#onlyRead}. */
    public void onlyRead() {
        onlyRead = true;
    }

    /** Whether the database has acknowledged the commit of its prepared branch. */
    public boolean hasCommitted() {
        return committed;
    }

    /** See {@link dev.handfast.Plan#troubled}. */
    public boolean isTroubled(Duration patience) {
        return connection.isTroubled(patience) || gate.isBusyFor(patience.toMillis());
    }

    /** See {@link dev.handfast.Plan#giveUpOn}. */
    public void giveUp() {
        connection.sever();
    }

    /** Whether SQL ended its transaction on the server, which may have committed a part of it. */
    public boolean mayHaveKeptWork() {
        return activity.mayHaveKeptWork();
    }

    @Override
    public boolean sealMayWait() {
        return connection.lease != null && !activity.wrote() && !onlyRead && !limits.readOnly();
    }

    @Override
    public boolean seal() throws ParticipantException {
        connection.lock.lock();
        try {
            if (connection.lease == null && connection.dropped) {
                throw ParticipantException.refused(
                        "Database \"" + gate.databaseName() + "\" lost its part of the work.", activity.firstError());
            }
            if (connection.lease == null) {
                return false;
            }
            connection.attempt(limits.remainingMillis(), held -> {
                // In a failed transaction the mark cannot be read, and is not needed.
                boolean unseen = held.exposed && activity.isSound(held.session.connection());
                activity.checkStillOpen(held.session.connection(), unseen ? SqlText.UNSEEN : SqlText.HARMLESS);
                gate.requireOpen(activity.firstError());
                activity.conclude(held.session.connection(), limits.readOnly(), onlyRead);
            });
            return activity.wrote();
        } finally {
            activity.sealed = true;
            connection.lock.unlock();
        }
    }

    @Override
    public void prepare() throws ParticipantException {
        connection.attempt(limits.remainingMillis(), held -> {
            held.insertReceipt(id.tx(), limits.remainingMillis());
            held.dissociate(id);
            held.waitAtMost(limits.remainingMillis());
            maybePrepared = true;
            try {
                // A read-only vote is taken as a yes: the receipt was written, and pgjdbc prepares either way.
                held.session.resource().prepare(id);
            } catch (XAException refusal) {
                maybePrepared = !Sql.isRefusal(refusal) || !held.session.isSame();
                throw refusal;
            }
            dialect.makeDurable(held.session.connection());
        });
    }

    @Override
    public void commit() throws ParticipantException {
        end(Math.max(COMMIT_MILLIS, limits.remainingMillis()), held -> {
            held.session.resource().commit(id, false);
            dialect.makeDurable(held.session.connection());
            committed = true;
        });
    }

    @Override
    public void commitOnePhase() throws ParticipantException {
        if (connection.lease != null) {
            end(Math.max(COMMIT_MILLIS, limits.remainingMillis()), held -> {
                held.dissociate(id);
                held.session.resource().commit(id, true);
                if (activity.wrote()) {
                    dialect.makeDurable(held.session.connection());
                }
            });
        }
    }

    @Override
    public void decide() throws ParticipantException {
        AtomicBoolean sent = new AtomicBoolean();
        try {
            end(Math.max(COMMIT_MILLIS, limits.remainingMillis()), held -> {
                held.insertReceipt(id.tx(), limits.remainingMillis());
                held.dissociate(id);
                sent.set(true);
                dialect.commitWithReceipt(held.session, id);
                committed = true;
            });
        } catch (ParticipantException failure) {
            boolean never = !sent.get()
                    || (failure.isRefusal()
                            && CERTAIN_ROLLBACK.matcher(Sql.state(failure)).matches());
            throw never
                    ? ParticipantException.refused(failure.reason(), failure.getCause())
                    : ParticipantException.unanswered(failure.reason(), failure.getCause());
        }
    }

    @Override
    public void rollback() throws ParticipantException {
        activity.sealed = true;
        gate.interrupt();
        connection.lock.lock();
        try {
            if (connection.lease != null) {
                end(ROLLBACK_MILLIS, held -> {
                    held.dissociate(id);
                    held.session.resource().rollback(id);
                    held.rolledBack = true;
                });
            }
        } catch (ParticipantException failure) {
            LOG.debug("A rollback failed, and its connection was dropped. {}", failure.reason());
        } finally {
            connection.lock.unlock();
        }
        if (maybePrepared) {
            throw ParticipantException.unanswered("Database \"" + gate.databaseName() + "\" may be prepared.", null);
        }
    }

    @Override
    public void abandon() {
        connection.drop();
    }

    private void end(int limitMillis, BranchLeaseHolder.Step lastStep) throws ParticipantException {
        connection.attempt(limitMillis, held -> {
            lastStep.run(held);
            maybePrepared = false;
            connection.detach();
            held.release();
        });
    }
}
