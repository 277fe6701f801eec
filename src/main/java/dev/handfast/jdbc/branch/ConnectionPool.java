package dev.handfast.jdbc.branch;

import com.zaxxer.hikari.HikariConfig;
import com.zaxxer.hikari.HikariConfigMXBean;
import com.zaxxer.hikari.HikariDataSource;
import com.zaxxer.hikari.pool.HikariPool;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.jdbc.session.DatabaseHandle;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLTransientConnectionException;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** The applications' connections to one database. */
public final class ConnectionPool implements AutoCloseable {

    private static final int SLICE_MILLIS = 250;
    private static final int VALIDATION_MILLIS = 500;

    final DatabaseHandle database;
    final PoolAdmission.Share share;
    final PreparedTexts texts = new PreparedTexts();

    /** The branches that hold a connection, by what the server calls it. */
    final Map<Long, StatementGate> branches = new ConcurrentHashMap<>();

    private final DatabaseSettings settings;
    private final HikariDataSource hikari;
    private final HikariPool pool;
    private final boolean limitsEveryWait;

    public ConnectionPool(DatabaseHandle database, PoolAdmission admission) {
        this.database = database;
        settings = database.connector().settings;
        HikariConfig config = new HikariConfig();
        config.setPoolName("handfast-" + settings.name());
        // With a minimum, HikariCP backs off for up to 5 s while the database is down, and is that late after it.
        config.setMinimumIdle(0);
        config.setInitializationFailTimeout(-1);
        config.setValidationTimeout(VALIDATION_MILLIS);
        long usualWait = config.getConnectionTimeout();
        settings.pool().accept(config);
        limitsEveryWait = config.getConnectionTimeout() != usualWait;
        config.setDataSource(database.connector().dataSource(SessionPurpose.WORK));
        config.setMaximumPoolSize(settings.poolSize());
        hikari = new HikariDataSource(config);
        pool = (HikariPool) hikari.getHikariPoolMXBean();
        share = admission.share(settings.poolSize(), hikari::setMaximumPoolSize);
    }

    /** A connection as the pool's settings describe it, with no limit of ours. */
    public Connection borrowOrdinary() throws SQLException {
        TransactionLimits wait = TransactionLimits.within(
                Duration.ofMillis(hikari.getConnectionTimeout()), TransactionLimits.DEFAULT_ISOLATION, false);
        for (int attempt = 1; ; attempt++) {
            Connection pooled = borrow(wait, null, () -> false);
            try {
                Session session = session(pooled);
                if (session.hasLimitsToLift()) {
                    SessionDefaults defaults = new SessionDefaults(session.connection());
                    Sql.setNetworkTimeout(session.connection(), SessionPurpose.CONNECT_SECONDS * 1000);
                    session.liftLimits();
                    defaults.restore();
                }
                return pooled;
            } catch (SQLException | RuntimeException failure) {
                discard(pooled);
                requireAnotherTry(attempt, wait, failure);
            }
        }
    }

    /** A waiter looks up now and then, to give up early on a database that has gone. */
    Connection borrow(TransactionLimits limits, PoolAdmission.@Nullable Permit permit, BooleanSupplier givenUp)
            throws SQLException {
        TransactionLimits wait =
                limitsEveryWait ? limits.atMost(Duration.ofMillis(hikari.getConnectionTimeout())) : limits;
        Throwable cause = null;
        do {
            database.requireAvailable();
            int slice = Math.max(1, Math.min(SLICE_MILLIS, wait.remainingMillis()));
            try {
                if (permit == null || permit.await(slice)) {
                    return pool.getConnection(slice);
                }
            } catch (SQLTransientConnectionException none) {
                cause = none.getCause();
            } catch (InterruptedException interrupt) {
                Thread.currentThread().interrupt();
                throw new SQLException("The wait for a connection was interrupted.", "57014", interrupt);
            }
            if (permit != null) {
                permit.stillWaiting();
            } else {
                share.stillWaiting();
            }
        } while (wait.remainingMillis() > 0 && !givenUp.getAsBoolean());
        throw new SQLTransientConnectionException(
                "Database \"%s\" had no free connection in time: %s of %s are in use."
                        .formatted(settings.name(), active(), settings.poolSize()),
                "08001",
                cause);
    }

    Session session(Connection pooled) throws SQLException {
        Session session = pooled.unwrap(Session.class);
        if (!session.isSame()) {
            throw new SQLException("the driver has connected again by itself", "08006");
        }
        return session;
    }

    /** A connection that died in the pool is no reason to fail work that has not begun. */
    void requireAnotherTry(int attempt, TransactionLimits limits, Exception failure) throws SQLException {
        if (attempt > settings.poolSize() || limits.remainingMillis() == 0) {
            throw new SQLTransientConnectionException(settings.explain(failure), "08006", failure);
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

    /** What Spring Boot looks for to publish a pool's metrics. */
    public HikariConfigMXBean hikari() {
        return hikari;
    }

    public int active() {
        return pool.getActiveConnections();
    }

    public int idle() {
        return pool.getIdleConnections();
    }

    public int waiting() {
        return pool.getThreadsAwaitingConnection() + share.waiting();
    }

    @Override
    public void close() {
        hikari.close();
    }
}
