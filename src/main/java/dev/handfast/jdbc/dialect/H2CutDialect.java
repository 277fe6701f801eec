package dev.handfast.jdbc.dialect;

import dev.handfast.commit.BranchId;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTimeoutException;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import org.h2.engine.Constants;

/** Embedded H2 has no lock that would do, but all of its branches are in this process, so a gate here is enough. */
final class H2CutDialect implements CutDialect {

    private static final int PLACES = 1 << 20;

    private final Semaphore gate = new Semaphore(PLACES, true);
    private final AtomicBoolean held = new AtomicBoolean();

    /** Called by a branch before it inserts its receipt. The result must be run once, when it has ended or been left. */
    Runnable enter(int waitMillis) throws SQLException {
        if (!acquire(1, waitMillis)) {
            throw new SQLTimeoutException("a checkpoint held up the commit for too long", "55P03");
        }
        return gate::release;
    }

    @Override
    public int snapshotIsolation() {
        return Constants.TRANSACTION_SNAPSHOT;
    }

    @Override
    public boolean refusesWrites() {
        return false;
    }

    @Override
    public void beforeStatement(Connection reader, boolean first) throws SQLException {
        if (first) {
            Sql.execute(reader, "SAVEPOINT handfast_report");
        }
    }

    @Override
    public void undoStatement(Connection reader) throws SQLException {
        Sql.execute(reader, "ROLLBACK TO SAVEPOINT handfast_report");
    }

    @Override
    public void prepareSnapshot(Connection connection) throws SQLException {
        Sql.execute(connection, "SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL SNAPSHOT");
    }

    @Override
    public boolean hold(Connection connection, int waitMillis) throws SQLException {
        held.set(acquire(PLACES, waitMillis));
        if (!held.get()) {
            return false;
        }
        // A branch that was left to recovery has passed the gate, and is still half-way.
        String sql =
                "SELECT COUNT(*) FROM INFORMATION_SCHEMA.IN_DOUBT WHERE TRANSACTION_STATE = 'IN_DOUBT' AND TRANSACTION_NAME LIKE ?";
        boolean clear = Sql.number(connection, sql, "XID|" + BranchId.FORMAT_ID + "|%") == 0;
        connection.rollback();
        return clear;
    }

    /** At this isolation level, the first read of any table fixes the snapshot of all. */
    @Override
    public void openSnapshot(Connection connection) throws SQLException {
        Sql.execute(connection, "SELECT version FROM handfast.identity");
    }

    @Override
    public void release(Connection connection) {
        if (held.getAndSet(false)) {
            gate.release(PLACES);
        }
    }

    private boolean acquire(int places, int waitMillis) {
        try {
            return gate.tryAcquire(places, waitMillis, TimeUnit.MILLISECONDS);
        } catch (InterruptedException interrupt) {
            // Set again, the flag would close H2's file at the next statement. The failure stops the caller instead.
            return false;
        }
    }
}
