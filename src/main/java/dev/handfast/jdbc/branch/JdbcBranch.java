package dev.handfast.jdbc.branch;

import dev.handfast.commit.Branch;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.Ordering;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.TransactionLimits;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTransactionRollbackException;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.regex.Pattern;
import javax.transaction.xa.XAException;
import org.jspecify.annotations.Nullable;

/** One database's part of a running transaction, as the coordinator drives it through the driver's XAResource. */
public final class JdbcBranch implements Branch {

    /** A commit gets at least this long, even at the deadline. Giving up on it would only pass it to recovery. */
    private static final int COMMIT_MILLIS = 1_500;

    private static final int ROLLBACK_MILLIS = 1_000;

    /** A broken constraint or a conflict. After any other error from a commit, only the receipt can tell the outcome. */
    private static final Pattern CERTAIN_ROLLBACK = Pattern.compile("23...|4000[01]|40P01");

    private final String name;
    private final Dialect dialect;
    private final BranchId id;
    private final TransactionLimits limits;
    private final BranchConnection connection;
    private final BranchActivity activity;
    private volatile boolean onlyRead;
    private volatile boolean committed;
    private boolean maybePrepared;

    public JdbcBranch(ConnectionPool pool, BranchId id, TransactionLimits limits, BranchOwner owner) {
        this.id = id;
        this.limits = limits;
        name = pool.name();
        dialect = pool.dialect();
        activity = new BranchActivity(dialect, limits);
        connection = new BranchConnection(pool, id, limits, owner, this, activity);
    }

    @Override
    public long database() {
        return id.database();
    }

    /** A new handle for the application. */
    public Connection connection() throws SQLException {
        return connection.newHandle();
    }

    /** Fixes what a branch of {@link TransactionLimits#SNAPSHOT} sees. */
    public void openSnapshot(int limitMillis) throws ParticipantException {
        connection.attempt(limitMillis, held -> {
            Objects.requireNonNull(dialect.cut()).openSnapshot(held.connection());
            held.waitAtMost(limits.remainingMillis());
        });
    }

    /** Undoes what was done since the nested transaction of this level began, SQL errors included. */
    public void rollBackTo(int level) throws SQLException {
        connection.attemptIfUsedAt(level, held -> activity.rollBackTo(held.connection(), level));
    }

    /** Ends the nested transaction of this level, and leaves its work to its parent. */
    public void releaseSavepoint(int level) throws SQLException {
        connection.attemptIfUsedAt(level, held -> activity.releaseSavepoint(held.connection(), level));
    }

    /** The SQL error that makes this branch unfit to commit, if the nested transaction of this level has used it. */
    public @Nullable SQLException swallowedError(int level) throws SQLException {
        return connection.swallowedError(level);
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
        return connection.isTroubled(patience);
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
        return connection.isHeld() && !activity.wrote() && !onlyRead && !limits.readOnly();
    }

    @Override
    public boolean seal() throws ParticipantException {
        return connection.seal(onlyRead);
    }

    @Override
    public Ordering ordering() {
        return connection.ordering();
    }

    @Override
    public void confirmGuard() throws ParticipantException {
        AtomicBoolean stood = new AtomicBoolean();
        connection.attempt(limits.remainingMillis(), held -> stood.set(held.confirmGuard()));
        if (!stood.get()) {
            String reason =
                    "Database \"%s\": its guard was lost, so the transaction may not be serializable".formatted(name);
            throw ParticipantException.refused(reason, new SQLTransactionRollbackException(reason, "40001"));
        }
    }

    private void comeUnderGuard(ConnectionLease held) throws SQLException {
        if (ordering() == Ordering.GUARD) {
            held.comeUnderGuard(limits);
        }
    }

    @Override
    public void prepare() throws ParticipantException {
        connection.attempt(limits.remainingMillis(), held -> {
            comeUnderGuard(held);
            held.insertReceipt(limits.remainingMillis());
            held.dissociate();
            held.waitAtMost(limits.remainingMillis());
            maybePrepared = true;
            try {
                held.prepare();
            } catch (XAException refusal) {
                maybePrepared = !held.wasRefused(refusal);
                throw refusal;
            }
            dialect.confirmVote(held.connection(), id);
            dialect.makeDurable(held.connection());
        });
    }

    @Override
    public void commit() throws ParticipantException {
        commitBy(held -> {
            held.commit(false);
            dialect.makeDurable(held.connection());
            committed = true;
        });
    }

    @Override
    public void commitOnePhase() throws ParticipantException {
        if (connection.isHeld()) {
            commitBy(held -> {
                comeUnderGuard(held);
                held.dissociate();
                held.commit(true);
                if (activity.wrote()) {
                    dialect.makeDurable(held.connection());
                }
            });
        }
    }

    @Override
    public void decide() throws ParticipantException {
        AtomicBoolean sent = new AtomicBoolean();
        try {
            commitBy(held -> {
                held.insertReceipt(limits.remainingMillis());
                held.dissociate();
                sent.set(true);
                dialect.commitWithReceipt(held.session(), id);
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
        connection.abort(ROLLBACK_MILLIS, held -> {
            held.rollback();
            maybePrepared = false;
        });
        if (maybePrepared) {
            throw ParticipantException.unanswered("Database \"" + name + "\" may be prepared.", null);
        }
    }

    @Override
    public void abandon() {
        connection.drop();
    }

    private void commitBy(BranchConnection.Step lastStep) throws ParticipantException {
        connection.end(Math.max(COMMIT_MILLIS, limits.remainingMillis()), held -> {
            lastStep.run(held);
            maybePrepared = false;
        });
    }
}
