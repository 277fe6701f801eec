package dev.handfast.jdbc.branch;

import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.SqlText;
import java.lang.reflect.Array;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.Savepoint;
import org.jspecify.annotations.Nullable;

/** What the application has done on one branch's connection, and whether that can commit. Guarded by the branch's lock. */
final class BranchActivity {

    // Other threads set these two, without the lock.
    volatile boolean sealed;
    volatile boolean deadlockVictim;

    private final Dialect dialect;
    private @Nullable SQLException firstError;
    private boolean sent;
    private volatile boolean endedBySql;
    private @Nullable String identity;
    private @Nullable Savepoint sentinel;

    /** Several statements failed together, and one of them may have committed first. */
    private volatile boolean mayHaveEnded;

    private boolean wrote;

    BranchActivity(Dialect dialect) {
        this.dialect = dialect;
    }

    /** The same before the driver's own object is handed out. No savepoint could stay set for all that it may do. */
    void expectAnything(Connection connection) throws SQLException {
        if (!dialect.needsSentinelSavepoint()) {
            expect(connection, SqlText.UNSEEN);
        }
    }

    /** Takes the mark by which the server's transaction is known, before anything is sent that could replace it. */
    void expect(Connection connection, SqlText sql) throws SQLException {
        if (dialect.needsSentinelSavepoint()) {
            sentinel = sql.mayEndTransaction() && connection.getMetaData().supportsSavepoints()
                    ? connection.setSavepoint()
                    : null;
        } else if (sql.mayEndTransaction() && identity == null) {
            identity = dialect.transactionIdentity(connection, sql.single());
            sent = true;
        }
    }

    void noteExecuted(Connection connection, SqlText sql, @Nullable Object result) throws SQLException {
        // An empty batch sends nothing, so the server's transaction may not have begun.
        sent = sent || result == null || !result.getClass().isArray() || Array.getLength(result) > 0;
        checkStillOpen(connection, sql);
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

    /** Notes whether the server's transaction has ended, or is no longer the one in which the work began. */
    void checkStillOpen(Connection connection, SqlText since) throws SQLException {
        endedBySql = endedBySql
                || hasLostSentinel(connection)
                || (sent && dialect.isOutsideTransaction(connection))
                || (since.mayEndTransaction()
                        && identity != null
                        && !identity.equals(dialect.transactionIdentity(connection, false)));
    }

    /** A savepoint goes with its transaction. It is released at once, since nested transactions set theirs around it. */
    private boolean hasLostSentinel(Connection connection) {
        Savepoint set = sentinel;
        sentinel = null;
        try {
            if (set != null) {
                connection.releaseSavepoint(set);
            }
            return false;
        } catch (SQLException gone) {
            return !(gone instanceof SQLFeatureNotSupportedException);
        }
    }

    void noteError(SQLException failure) {
        if (firstError == null && !(failure instanceof SQLFeatureNotSupportedException)) {
            firstError = failure;
        }
    }

    /** A rollback to a savepoint leaves only the error that stood before it. */
    void resetError(@Nullable SQLException earlier) {
        firstError = earlier;
        // The savepoint would have gone with its transaction.
        mayHaveEnded = false;
    }

    /** An update count that shows a write spares the round trip that would ask. */
    void noteWrite() {
        wrote = true;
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

    boolean isSound(Connection connection) throws SQLException {
        return dialect.isSound(connection, firstError != null);
    }

    /** Throws unless the work can commit, and settles whether it wrote. */
    void conclude(Connection connection, boolean readOnly, boolean onlyRead) throws SQLException {
        if (!isSound(connection)) {
            throw new SQLException(
                    "an SQL error was caught and not rethrown, so the transaction cannot commit"
                            + (firstError == null
                                    ? ""
                                    : ": "
                                            + String.valueOf(firstError.getMessage())
                                                    .lines()
                                                    .findFirst()
                                                    .orElse("")),
                    "25P02",
                    firstError);
        }
        if (wrote && readOnly) {
            throw new SQLException("a read-only transaction changed rows", "25006");
        }
        wrote = wrote || (!onlyRead && dialect.wrote(connection, readOnly));
    }
}
