package dev.handfast.jdbc.dialect;

import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** A branch locks the receipt table from its insert to its end, so a share lock there waits for all, whoever runs them. */
final class PostgresCutDialect implements CutDialect {

    /** If this process freezes while it holds the lock, the server ends its session after this long. */
    private static final int FROZEN_MILLIS = 1_000;

    @Override
    public void prepareSnapshot(Connection connection) throws SQLException {
        Sql.execute(
                connection,
                "SET default_transaction_isolation = 'repeatable read'; SET default_transaction_read_only = on;"
                        + " SET idle_in_transaction_session_timeout = '10min'");
    }

    /** None of these statements fixes the snapshot, and a lock taken after a savepoint goes when that is undone. */
    @Override
    public boolean hold(Connection connection, int waitMillis) throws SQLException {
        try {
            Sql.execute(
                    connection,
                    "SAVEPOINT cut; SET LOCAL lock_timeout = " + waitMillis
                            + "; SET LOCAL idle_in_transaction_session_timeout = " + FROZEN_MILLIS
                            + "; LOCK TABLE handfast.receipt IN SHARE MODE");
            return true;
        } catch (SQLException failure) {
            if (Set.of("55P03", "40P01").contains(Sql.state(failure))) {
                return false;
            }
            throw failure;
        }
    }

    @Override
    public void openSnapshot(Connection connection) throws SQLException {
        Sql.execute(connection, "SELECT 1");
    }

    @Override
    public void release(Connection connection) throws SQLException {
        Sql.execute(connection, "ROLLBACK TO SAVEPOINT cut");
    }

    @Override
    public @Nullable String cannotMark(Connection connection) throws SQLException {
        String sql = "SELECT has_function_privilege('pg_create_restore_point(text)', 'EXECUTE')::int,"
                + " (current_setting('wal_level') <> 'minimal')::int";
        List<Integer> may = Sql.query(connection, sql, row -> List.of(row.getInt(1), row.getInt(2)))
                .get(0);
        if (may.get(0) == 0) {
            return "this user may not mark a restore point. Grant it EXECUTE on pg_create_restore_point(text).";
        }
        return may.get(1) == 0 ? "a restore point needs a wal_level of replica or higher." : null;
    }

    @Override
    public String markRestorePoint(Connection connection, String name) throws SQLException {
        return Sql.text(connection, "SELECT pg_create_restore_point(?)::text", name);
    }
}
