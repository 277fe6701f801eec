package dev.handfast.jdbc.branch;

import dev.handfast.jdbc.dialect.CutDialect;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.SqlText;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.Objects;

/** Keeps a branch of {@link TransactionLimits#SNAPSHOT} read-only, and lets it outlive an error as an ordinary connection does. */
final class SnapshotReads {

    private final Dialect dialect;
    private final CutDialect cut;
    private boolean begun;

    SnapshotReads(Dialect dialect) {
        this.dialect = dialect;
        cut = Objects.requireNonNull(dialect.cut());
    }

    void beforeExecute(Connection connection, SqlText sql) throws SQLException {
        if (!cut.refusesWrites() && sql.mayEndTransaction()) {
            throw refusal();
        }
        cut.beforeStatement(connection, !begun);
        begun = true;
    }

    void afterExecute(Connection connection) throws SQLException {
        if (!cut.refusesWrites() && dialect.wrote(connection, true)) {
            throw refusal();
        }
    }

    /** If this fails too, the server refuses all that follows. */
    void afterError(Connection connection, SQLException failure) {
        try {
            if (begun && !dialect.isSound(connection, true)) {
                cut.undoStatement(connection);
            }
        } catch (SQLException lost) {
            failure.addSuppressed(lost);
        }
    }

    private static SQLException refusal() {
        return new SQLException("A snapshot is read-only, and takes only queries.", "25006");
    }
}
