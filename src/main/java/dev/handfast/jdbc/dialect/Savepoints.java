package dev.handfast.jdbc.dialect;

import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.Savepoint;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** A way to have savepoints in a branch. JDBC forbids its own there, and some drivers enforce that. */
public enum Savepoints {
    JDBC,
    SQL,
    /** As Db2 and Derby spell it. */
    SQL_RETAINING_CURSORS,
    NONE;

    /** Its name in SQL is always one of ours. */
    private record InSql(long id, @Nullable String given) implements Savepoint {

        @Override
        public int getSavepointId() {
            return (int) id;
        }

        @Override
        public String getSavepointName() {
            return given == null ? inSql() : given;
        }

        String inSql() {
            return "handfast_" + id;
        }
    }

    private static final AtomicLong IDS = new AtomicLong();

    public Savepoint set(Connection connection, @Nullable String name) throws SQLException {
        if (this == NONE) {
            throw new SQLFeatureNotSupportedException(
                    "This database has no savepoints inside a transaction, which NESTED and Handfast.concurrently need.",
                    "0A000");
        }
        if (this == JDBC) {
            return name == null ? connection.setSavepoint() : connection.setSavepoint(name);
        }
        InSql savepoint = new InSql(IDS.incrementAndGet(), name);
        Sql.execute(connection, "SAVEPOINT " + savepoint.inSql() + (this == SQL ? "" : " ON ROLLBACK RETAIN CURSORS"));
        return savepoint;
    }

    public static void rollBackTo(Connection connection, Savepoint savepoint) throws SQLException {
        if (savepoint instanceof InSql ours) {
            Sql.execute(connection, "ROLLBACK TO SAVEPOINT " + ours.inSql());
        } else {
            connection.rollback(savepoint);
        }
    }

    public static void release(Connection connection, Savepoint savepoint) throws SQLException {
        try {
            if (savepoint instanceof InSql ours) {
                Sql.execute(connection, "RELEASE SAVEPOINT " + ours.inSql());
            } else {
                connection.releaseSavepoint(savepoint);
            }
        } catch (SQLFeatureNotSupportedException keptUntilTheEnd) {
            // It costs the server a little memory, and nothing else.
        }
    }
}
