package dev.handfast.jdbc;

import com.zaxxer.hikari.HikariConfig;
import com.zaxxer.hikari.HikariDataSource;
import com.zaxxer.hikari.pool.HikariPool;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTransientConnectionException;
import org.jspecify.annotations.Nullable;

/** The applications' connections to one database. */
final class Pool implements AutoCloseable {

    private static final int SLICE_MILLIS = 500;

    private final DatabaseSettings settings;
    private final HikariDataSource hikari;
    private final HikariPool pool;

    Pool(Connector connector) {
        settings = connector.settings;
        HikariConfig config = new HikariConfig();
        config.setPoolName("handfast-" + settings.name());
        config.setDataSource(connector.dataSource(Purpose.WORK));
        config.setMaximumPoolSize(settings.poolSize());
        // With a minimum, HikariCP backs off for up to 5 s while the database is down, and is that late after it.
        config.setMinimumIdle(0);
        config.setInitializationFailTimeout(-1);
        config.setValidationTimeout(SLICE_MILLIS);
        hikari = new HikariDataSource(config);
        pool = (HikariPool) hikari.getHikariPoolMXBean();
    }

    /** Null if none came free within a slice, and there is time for another. */
    @Nullable
    Connection tryBorrow(Limits limits) throws SQLException {
        try {
            return pool.getConnection(Math.max(1, Math.min(SLICE_MILLIS, limits.remainingMillis())));
        } catch (SQLTransientConnectionException none) {
            if (limits.remainingMillis() > 0) {
                return null;
            }
            throw new SQLTransientConnectionException(
                    "Database \"%s\" had no free connection in time: %s of %s are in use."
                            .formatted(settings.name(), active(), settings.poolSize()),
                    "08001",
                    none.getCause());
        }
    }

    /** Closes the physical connection, which XA calls can spoil without the pool's noticing. */
    void discard(Connection borrowed) {
        hikari.evictConnection(borrowed);
    }

    /** After an outage the idle connections are dead, and each would cost a transaction to find out. */
    void refresh() {
        pool.softEvictConnections();
    }

    int active() {
        return pool.getActiveConnections();
    }

    int idle() {
        return pool.getIdleConnections();
    }

    int waiting() {
        return pool.getThreadsAwaitingConnection();
    }

    @Override
    public void close() {
        hikari.close();
    }
}
