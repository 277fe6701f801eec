package dev.handfast.jdbc.dialect;

import java.sql.Connection;
import java.sql.SQLException;
import java.time.Instant;
import org.jspecify.annotations.Nullable;

/** How one product holds its branches still for a cut. All calls are in one transaction on a connection of its own. */
public interface CutDialect {

    /** Makes the connection's transactions read from one snapshot. Called before the transaction begins. */
    void prepareSnapshot(Connection connection) throws SQLException;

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

    /** Fixes the transaction's snapshot. Fails if the hold has been lost. */
    void openSnapshot(Connection connection) throws SQLException;

    /** Lets branches go on, and keeps the reservation. Safe to call after a hold that failed. */
    void release(Connection connection) throws SQLException;

    /** Lets branches and maintenance go on, and keeps the snapshot. */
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
