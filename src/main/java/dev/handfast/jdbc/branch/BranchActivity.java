package dev.handfast.jdbc.branch;

import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Savepoints;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.SqlText;
import dev.handfast.jdbc.dialect.TransactionLimits;
import java.lang.reflect.Array;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.Savepoint;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What the application has done in one branch, and whether that can commit. It has a savepoint for each nested
 * transaction that has used the branch. Guarded by the lock of its {@link BranchConnection}.
 */
final class BranchActivity {

    /** @param error what had already gone wrong when the savepoint was set */
    private record Level(Savepoint savepoint, @Nullable SQLException error) {}

    private final Dialect dialect;
    private final boolean readOnly;
    private final @Nullable SnapshotReads snapshot;
    private final List<Level> levels = new ArrayList<>();
    private @Nullable SQLException firstError;
    private boolean sent;
    private boolean wrote;
    private boolean exposed;
    private @Nullable String identity;
    private @Nullable Savepoint sentinel;
    private volatile boolean endedBySql;

    /** Several statements failed together, and one of them may have committed first. */
    private volatile boolean mayHaveEnded;

    BranchActivity(Dialect dialect, TransactionLimits limits) {
        this.dialect = dialect;
        readOnly = limits.readOnly();
        snapshot = limits.isSnapshot() ? new SnapshotReads(dialect) : null;
    }

    /** The identity of the server's transaction must be read before anything is sent that could begin another. */
    void beforeExecute(Session session, SqlText sql) throws SQLException {
        if (snapshot != null) {
            snapshot.beforeExecute(session.connection(), sql);
        }
        watch(session, sql);
    }

    private void watch(Session session, SqlText sql) throws SQLException {
        Connection connection = session.connection();
        if (dialect.needsSentinelSavepoint()) {
            sentinel = sql.mayEndTransaction() && dialect.nestsSavepoints() ? setSavepoint(connection) : null;
        } else if (sql.mayEndTransaction() && identity == null) {
            identity = dialect.transactionIdentity(connection, sql.single());
            sent = true;
        }
        if (sql.mayChangeLimits()) {
            session.distrustLimits();
        }
    }

    /** A sentinel is of no use here: it would have to stay set for as long as the driver's own object is used. */
    void beforeExpose(Session session) throws SQLException {
        if (!dialect.needsSentinelSavepoint()) {
            watch(session, SqlText.UNSEEN);
        }
        session.distrustLimits();
        exposed = true;
    }

    boolean isExposed() {
        return exposed;
    }

    /** A write that shows here spares the round trip that would ask. A guess must not fail a read-only transaction. */
    void noteWrites(Statement statement, boolean looksLikeAWrite, @Nullable Object result) throws SQLException {
        wrote |= (looksLikeAWrite && !readOnly)
                || changedRows(Boolean.FALSE.equals(result) ? statement.getUpdateCount() : result);
    }

    private static boolean changedRows(@Nullable Object result) {
        return (result instanceof Number count && count.longValue() > 0)
                || (result instanceof int[] counts && Arrays.stream(counts).anyMatch(count -> count > 0));
    }

    void noteExecuted(Connection connection, SqlText sql, @Nullable Object result) throws SQLException {
        // An empty batch sends nothing, so the server's transaction may not have begun.
        sent = sent || result == null || !result.getClass().isArray() || Array.getLength(result) > 0;
        checkStillOpen(connection, sql);
        if (snapshot != null) {
            snapshot.afterExecute(connection);
        }
    }

    void noteFailed(Connection connection, SqlText sql) {
        try {
            if (sql.mayEndTransaction()) {
                checkStillOpen(connection, sql);
            }
        } catch (SQLException identityUnreadable) {
            mayHaveEnded |= !sql.single();
        }
    }

    boolean mayHaveKeptWork() {
        return endedBySql || mayHaveEnded;
    }

    /** In a failed transaction the identity cannot be read, and is not needed. */
    void checkAtEnd(Connection connection) throws SQLException {
        checkStillOpen(connection, exposed && isSound(connection) ? SqlText.UNSEEN : SqlText.HARMLESS);
    }

    /** Notes whether the server's transaction has ended, or is no longer the one in which the work began. */
    private void checkStillOpen(Connection connection, SqlText since) throws SQLException {
        endedBySql = endedBySql
                || hasLostSentinel(connection)
                || (sent && dialect.isOutsideTransaction(connection))
                || (since.mayEndTransaction()
                        && identity != null
                        && !identity.equals(dialect.transactionIdentity(connection, false)));
    }

    /** A savepoint vanishes when its transaction ends. This one cannot stay, since nested transactions set their own. */
    private boolean hasLostSentinel(Connection connection) {
        Savepoint set = sentinel;
        sentinel = null;
        try {
            if (set != null) {
                Savepoints.release(connection, set);
            }
            return false;
        } catch (SQLException gone) {
            return true;
        }
    }

    void noteError(Connection connection, SQLException failure) {
        if (firstError == null && !(failure instanceof SQLFeatureNotSupportedException)) {
            firstError = failure;
        }
        if (snapshot != null) {
            snapshot.afterError(connection, failure);
        }
    }

    /** Savepoints are set at first use, so a database that a nested transaction leaves alone costs it nothing. */
    void setSavepointsUpTo(Connection connection, int depth) throws SQLException {
        while (levels.size() < depth) {
            if (!levels.isEmpty() && !dialect.nestsSavepoints()) {
                throw new SQLFeatureNotSupportedException(
                        "This database has one savepoint at a time, so a nested transaction or task that is inside another cannot use it.",
                        "0A000");
            }
            levels.add(new Level(setSavepoint(connection), firstError));
        }
    }

    private Savepoint setSavepoint(Connection connection) throws SQLException {
        return dialect.savepoints().set(connection, null);
    }

    boolean hasSavepoint(int level) {
        return levels.size() >= level;
    }

    void rollBackTo(Connection connection, int level) throws SQLException {
        Level undone = levels.get(level - 1);
        Savepoints.rollBackTo(connection, undone.savepoint());
        levels.subList(level, levels.size()).clear();
        if (dialect.spendsSavepoints()) {
            levels.set(level - 1, new Level(setSavepoint(connection), undone.error()));
        }
        firstError = undone.error();
        // The savepoint was still there, so the transaction cannot have ended.
        mayHaveEnded = false;
    }

    void releaseSavepoint(Connection connection, int level) throws SQLException {
        Savepoint savepoint = levels.get(level - 1).savepoint();
        levels.subList(level - 1, levels.size()).clear();
        Savepoints.release(connection, savepoint);
    }

    @Nullable
    SQLException swallowedError(Connection connection, int level) throws SQLException {
        return !hasSavepoint(level) || isSound(connection) ? null : firstError;
    }

    boolean wrote() {
        return wrote;
    }

    boolean wasEndedBySql() {
        return endedBySql;
    }

    @Nullable
    SQLException firstError() {
        return firstError;
    }

    private boolean isSound(Connection connection) throws SQLException {
        return dialect.isSound(connection, firstError != null);
    }

    /** Throws unless the work can commit, and settles whether it wrote. */
    void conclude(Connection connection, boolean onlyRead) throws SQLException {
        if (!isSound(connection)) {
            String message = firstError == null ? "" : ": " + firstError.getMessage();
            String detail = message.lines().findFirst().orElse("");
            throw new SQLException(
                    "an SQL error was caught and not rethrown, so the transaction cannot commit" + detail,
                    "25P02",
                    firstError);
        }
        if (wrote && readOnly) {
            throw new SQLException("a read-only transaction changed rows", "25006");
        }
        wrote = wrote || (!onlyRead && dialect.wrote(connection, readOnly));
    }
}
