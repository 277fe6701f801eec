package dev.handfast.jdbc.dialect;

import java.sql.Connection;
import java.sql.SQLException;
import org.jspecify.annotations.Nullable;

/** How one product holds its branches still for a cut. All calls are in one transaction on a connection of its own. */
public interface CutDialect {

    /** Makes the connection's transactions read from one snapshot. */
    void prepareSnapshot(Connection connection) throws SQLException;

    /**
     * Waits until no branch is between its receipt and its end, and keeps any more from getting there.
     *
     * @return false if the time was not enough
     */
    boolean hold(Connection connection, int waitMillis) throws SQLException;

    /** Fixes the transaction's snapshot. Fails if the hold has been lost. */
    void openSnapshot(Connection connection) throws SQLException;

    /** Lets branches go on, and keeps the snapshot. Safe to call when nothing is held. */
    void release(Connection connection) throws SQLException;

    /** Why no restore point can be marked over this connection, or null if one can. */
    @Nullable
    String cannotMark(Connection connection) throws SQLException;

    /** Returns where in the write-ahead log the point lies. Fails if the hold has been lost. */
    String markRestorePoint(Connection connection, String name) throws SQLException;
}
