package dev.handfast.jdbc.dialect;

import dev.handfast.runtime.Waits;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.Statement;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/** A branch has a lock on the receipt table from its insert to its end, also once its session has gone. */
record InnoDbCutDialect(Dialect dialect) implements CutDialect {

    /** If this process freezes while it holds the lock, the server ends its session after this long. */
    private static final int FROZEN_SECONDS = 1;

    @Override
    public void prepareSnapshot(Connection reader) throws SQLException {
        reader.setTransactionIsolation(snapshotIsolation());
        Sql.execute(reader, "SET SESSION TRANSACTION READ ONLY");
    }

    @Override
    public void openSnapshot(Connection reader) throws SQLException {
        Sql.execute(reader, "SELECT version FROM " + dialect.table("identity"));
    }

    /** A lock for reading would let later inserts go first, for ever. The server's own limits are whole seconds. */
    @Override
    public boolean hold(Connection connection, int waitMillis) throws SQLException {
        Sql.execute(connection, "SET innodb_table_locks = ON, wait_timeout = " + FROZEN_SECONDS);
        try (Statement lock = connection.createStatement()) {
            CompletableFuture<Boolean> inTime =
                    new CompletableFuture<Boolean>().completeOnTimeout(false, waitMillis, TimeUnit.MILLISECONDS);
            CompletableFuture<Void> cancelled = inTime.thenAcceptAsync(
                    answered -> cancelUnless(answered, lock), task -> new Thread(task, "handfast-cut").start());
            try {
                lock.execute("LOCK TABLES " + dialect.table("receipt") + " WRITE");
                return inTime.complete(true);
            } catch (SQLException failure) {
                if (Sql.state(failure).startsWith("42")) {
                    throw new SQLFeatureNotSupportedException(
                            "a cut needs the right LOCK TABLES. Grant it to this user.", "42501", failure);
                }
                if (connection.isClosed() || (inTime.complete(true) && !Sql.isRefusal(failure))) {
                    throw failure;
                }
                return false;
            } finally {
                // Or else the cancel could hit the next statement.
                inTime.complete(true);
                Waits.uninterruptibly(cancelled.thenApply(done -> true), Duration.ofSeconds(FROZEN_SECONDS), false);
            }
        }
    }

    private static void cancelUnless(boolean answered, Statement lock) {
        try {
            if (!answered) {
                lock.cancel();
            }
        } catch (SQLException unreachable) {
            // The connection's own limit ends the wait.
        }
    }

    @Override
    public void release(Connection connection) throws SQLException {
        Sql.execute(connection, "UNLOCK TABLES");
        connection.rollback();
        Sql.execute(connection, "SET wait_timeout = DEFAULT");
    }
}
