package dev.handfast.jdbc.dialect;

import java.sql.Connection;
import java.sql.SQLException;
import java.util.concurrent.ThreadLocalRandom;
import org.postgresql.core.BaseConnection;
import org.postgresql.core.TransactionState;

/**
 * PostgreSQL lets a transaction commit after another has overwritten what it read, unless it has itself overwritten what
 * a running transaction has read. A guard is that running transaction.
 */
final class PostgresGuardDialect implements GuardDialect {

    /** What a branch under a guard adds to its last request. */
    record Marker(long key, boolean readOnly) {

        /** @param argument the key, or a placeholder for it */
        String around(String request, Object argument) {
            return (readOnly ? "RELEASE SAVEPOINT handfast_reader;" : "") + request + ";CALL handfast.mark(" + argument
                    + ")";
        }
    }

    /**
     * The server spares a transaction its checks if it is read-only at its first query. And it takes that setting back
     * when the savepoint is released, which lets the marker be written.
     */
    static final String BEGIN_READER = "SELECT;SAVEPOINT handfast_reader;SET TRANSACTION READ ONLY";

    /** The advisory lock is how a branch sees its guard. The server frees it before it forgets what the guard has read. */
    private static final String OPEN = "BEGIN ISOLATION LEVEL SERIALIZABLE READ WRITE;SET LOCAL "
            + PostgresDialect.IDLE_LIMIT + " = " + FROZEN_MILLIS
            + ";SELECT pg_advisory_xact_lock(?), EXISTS (SELECT FROM handfast.marker WHERE guard = ?)";

    @Override
    public void open(Connection connection, long key) throws SQLException {
        end(connection);
        Sql.executePrepared(connection, OPEN, key, key);
    }

    @Override
    public boolean isOpen(Connection connection) throws SQLException {
        Sql.execute(connection, "-- guard");
        return state(connection) == TransactionState.OPEN;
    }

    @Override
    public void end(Connection connection) throws SQLException {
        if (state(connection) != TransactionState.IDLE) {
            Sql.execute(connection, "ROLLBACK");
        }
    }

    private static TransactionState state(Connection connection) {
        return ((BaseConnection) connection).getTransactionState();
    }

    @Override
    public void mark(Session branch, long key, boolean readOnly) {
        ((PostgresXaResource) branch.resource()).mark(new Marker(key, readOnly));
    }

    /** Other servers speak PostgreSQL's protocol too, and serialize in their own ways. */
    @Override
    public boolean tryOut(Connection connection) throws SQLException {
        try {
            open(connection, ThreadLocalRandom.current().nextLong());
            Sql.execute(connection, "INSERT INTO handfast.marker VALUES (0)");
            return Sql.isTrue(
                    connection,
                    "SELECT EXISTS (SELECT FROM pg_locks WHERE mode = 'SIReadLock' AND pid = pg_backend_pid())");
        } finally {
            end(connection);
        }
    }
}
