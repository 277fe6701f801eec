package dev.handfast.jdbc.dialect;

import java.sql.Connection;
import java.sql.SQLException;
import java.time.Instant;
import org.jspecify.annotations.Nullable;

/**
 * How one product holds its branches still for a cut, in one transaction on a connection of its own, and how other
 * connections take their snapshots meanwhile.
 */
public interface CutDialect {

    /** The JDBC isolation level at which a transaction reads from one snapshot. */
    default int snapshotIsolation() {
        return Connection.TRANSACTION_REPEATABLE_READ;
    }

    /** Whether the server itself refuses a write in a read-only transaction. */
    default boolean refusesWrites() {
        return true;
    }

    /** Runs before each statement of a reader that is to outlive its errors. */
    default void beforeStatement(Connection reader, boolean first) throws SQLException {}

    /** Takes back that statement, and nothing before it. */
    default void undoStatement(Connection reader) throws SQLException {}

    /** Sets that level for good on a reader's connection that is of no other use, before its transaction begins. */
    void prepareSnapshot(Connection reader) throws SQLException;

    /** Fixes the snapshot of the reader's transaction. */
    void openSnapshot(Connection reader) throws SQLException;

    /** How long {@link #reserve} should wait. Called before the transaction begins. */
    default int reserveMillis(Connection connection) throws SQLException {
        return 0;
    }

    /**
     * Waits out the maintenance that would defeat every {@link #hold}, and keeps it away. Pauses no commit.
     *
     * @param idleMillis after so long without a statement, the server takes this process for frozen
     * @return null, or what would not give way
     */
    default @Nullable String reserve(Connection connection, int waitMillis, int idleMillis) throws SQLException {
        return null;
    }

    /**
     * Waits until no branch is between its receipt and its end, and keeps any more from getting there.
     *
     * @return false if the time was not enough
     */
    boolean hold(Connection connection, int waitMillis) throws SQLException;

    /** Fails if the hold has been lost. */
    default void confirmHold(Connection connection) throws SQLException {
        Sql.execute(connection, "SELECT 1");
    }

    /** Lets branches go on, and keeps the reservation. Safe to call after a hold that failed. */
    void release(Connection connection) throws SQLException;

    /** Lets branches and maintenance go on. */
    default void releaseAll(Connection connection) throws SQLException {
        release(connection);
    }

    /** The product's restores to a moment, or null if it has none. */
    default @Nullable Restores restores() {
        return null;
    }

    /** What lets a server be restored to a cut. */
    interface Restores {

        /** Whether the server's log is enough for a restore. */
        boolean isLogged(Connection connection) throws SQLException;

        boolean mayMarkRestorePoint(Connection connection) throws SQLException;

        /** Returns where in the write-ahead log the point lies. Fails if the hold has been lost. */
        String markRestorePoint(Connection connection, String name) throws SQLException;

        /** The clock that dates the server's commits. Fails if the hold has been lost, and otherwise renews it. */
        Instant now(Connection connection) throws SQLException;

        /** Ends the hold with a durable commit, whose record lies before anything that the hold has kept waiting. */
        void commit(Connection connection) throws SQLException;
    }
}
