package dev.handfast.jdbc.dialect;

import java.sql.Connection;
import java.sql.SQLException;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import org.postgresql.core.BaseConnection;
import org.postgresql.core.TransactionState;

/** A branch locks the receipt table from its insert to its end, so a share lock there waits for all, whoever runs them. */
final class PostgresCutDialect implements CutDialect, CutDialect.Restores {

    /** If this process freezes while it holds the lock, the server ends its session after this long. */
    private static final int FROZEN_MILLIS = 1_000;

    /** Autovacuum is told to stop once someone has waited for deadlock_timeout, and then needs a moment to do so. */
    private static final String RESERVE_MILLIS =
            "SELECT least(setting::int, 10000) + 2000 FROM pg_settings WHERE name = 'deadlock_timeout'";

    /** An ordinary user sees little of other sessions, but an autovacuum worker is the one that has no user. */
    private static final String HOLDERS = """
            SELECT DISTINCT 'process ' || pid || CASE
                WHEN usename IS NULL THEN ', an autovacuum that does not yield, such as one against wraparound'
                WHEN application_name LIKE 'handfast-%' THEN ', which takes a cut for another instance'
                ELSE ' of user ' || usename || ', as for a VACUUM' END
            FROM pg_locks JOIN pg_stat_activity USING (pid)
            WHERE datname = current_database() AND relation = 'handfast.receipt'::regclass AND granted
                AND mode NOT IN ('AccessShareLock', 'RowShareLock', 'RowExclusiveLock')""";

    @Override
    public void prepareSnapshot(Connection connection) throws SQLException {
        Sql.execute(
                connection,
                "SET default_transaction_isolation = 'repeatable read'; SET default_transaction_read_only = on;"
                        + " SET idle_in_transaction_session_timeout = '10min'");
    }

    /** An older savepoint would take the reader's settings and cursors with it. */
    @Override
    public void beforeStatement(Connection reader, boolean first) throws SQLException {
        Sql.executePrepared(reader, (first ? "" : "RELEASE SAVEPOINT handfast_report;") + "SAVEPOINT handfast_report");
    }

    @Override
    public void undoStatement(Connection reader) throws SQLException {
        Sql.execute(reader, "ROLLBACK TO SAVEPOINT handfast_report");
    }

    @Override
    public int reserveMillis(Connection connection) throws SQLException {
        return (int) Sql.number(connection, RESERVE_MILLIS);
    }

    /** VACUUM's own lock. Neither it nor the wait for it holds up an insert. */
    @Override
    public @Nullable String reserve(Connection connection, int waitMillis, int idleMillis) throws SQLException {
        if (lock(connection, "reserved", "SHARE UPDATE EXCLUSIVE", waitMillis, idleMillis)) {
            return null;
        }
        connection.rollback();
        List<String> holders = Sql.query(connection, HOLDERS, row -> row.getString(1));
        return "handfast.receipt is locked by " + (holders.isEmpty() ? "other work" : String.join(", and ", holders));
    }

    @Override
    public boolean hold(Connection connection, int waitMillis) throws SQLException {
        return lock(connection, "held", "SHARE", waitMillis, FROZEN_MILLIS);
    }

    /** A lock taken after a savepoint goes when that is undone. */
    private static boolean lock(Connection connection, String savepoint, String mode, int waitMillis, int idleMillis)
            throws SQLException {
        String sql = "SAVEPOINT %s; SET LOCAL lock_timeout = %s; SET LOCAL idle_in_transaction_session_timeout = %s;"
                + " LOCK TABLE handfast.receipt IN %s MODE";
        try {
            Sql.execute(connection, sql.formatted(savepoint, waitMillis, idleMillis, mode));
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
        Sql.execute(connection, "ROLLBACK TO SAVEPOINT held");
    }

    @Override
    public void releaseAll(Connection connection) throws SQLException {
        if (((BaseConnection) connection).getTransactionState() != TransactionState.IDLE) {
            Sql.execute(connection, "ROLLBACK TO SAVEPOINT reserved");
        }
    }

    @Override
    public Restores restores() {
        return this;
    }

    @Override
    public boolean isLogged(Connection connection) throws SQLException {
        return Sql.isTrue(connection, "SELECT current_setting('wal_level') <> 'minimal'");
    }

    @Override
    public boolean mayMarkRestorePoint(Connection connection) throws SQLException {
        return Sql.isTrue(connection, "SELECT has_function_privilege('pg_create_restore_point(text)', 'EXECUTE')");
    }

    @Override
    public String markRestorePoint(Connection connection, String name) throws SQLException {
        return Sql.text(connection, "SELECT pg_create_restore_point(?)::text", name);
    }

    @Override
    public Instant now(Connection connection) throws SQLException {
        return Sql.query(connection, "SELECT clock_timestamp()", row -> row.getObject(1, OffsetDateTime.class))
                .get(0)
                .toInstant();
    }

    /** The server logs and flushes a commit only if it wrote, and frees its locks after that. */
    @Override
    public void commit(Connection connection) throws SQLException {
        Sql.execute(connection, "UPDATE handfast.identity SET version = version; COMMIT");
    }
}
