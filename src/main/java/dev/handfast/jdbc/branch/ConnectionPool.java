package dev.handfast.jdbc.branch;

import com.zaxxer.hikari.HikariConfig;
import com.zaxxer.hikari.HikariDataSource;
import com.zaxxer.hikari.pool.HikariPool;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.jdbc.session.Connector;
import dev.handfast.jdbc.session.DatabaseHandle;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTransientConnectionException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** The applications' connections to one database. */
public final class ConnectionPool implements AutoCloseable {

    private static final int SLICE_MILLIS = 500;

    final DatabaseHandle database;

    /** The branches that hold a connection, by what the server calls it. */
    final Map<Long, StatementGate> branches = new ConcurrentHashMap<>();

    private final DatabaseSettings settings;
    private final HikariDataSource hikari;
    private final HikariPool pool;

    public ConnectionPool(DatabaseHandle database) {
        this.database = database;
        Connector connector = database.connector();
        settings = connector.settings;
        HikariConfig config = new HikariConfig();
        config.setPoolName("handfast-" + settings.name());
        config.setDataSource(connector.dataSource(SessionPurpose.WORK));
        config.setMaximumPoolSize(settings.poolSize());
        // With a minimum, HikariCP backs off for up to 5 s while the database is down, and is that late after it.
        config.setMinimumIdle(0);
        config.setInitializationFailTimeout(-1);
        config.setValidationTimeout(SLICE_MILLIS);
        hikari = new HikariDataSource(config);
        pool = (HikariPool) hikari.getHikariPoolMXBean();
    }

    /** A waiter looks up now and then, to give up early on a database that has gone. */
    public Connection borrow(TransactionLimits limits) throws SQLException {
        Connection connection = null;
        while (connection == null) {
            database.requireAvailable();
            connection = tryBorrow(limits);
        }
        return connection;
    }

    /** Null if none came free within a slice, and there is time for another. */
    private @Nullable Connection tryBorrow(TransactionLimits limits) throws SQLException {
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
    public void refresh() {
        pool.softEvictConnections();
    }

    public int active() {
        return pool.getActiveConnections();
    }

    public int idle() {
        return pool.getIdleConnections();
    }

    public int waiting() {
        return pool.getThreadsAwaitingConnection();
    }

    @Override
    public void close() {
        hikari.close();
    }
}
