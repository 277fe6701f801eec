package dev.handfast.jdbc.branch;

import com.zaxxer.hikari.HikariConfig;
import com.zaxxer.hikari.HikariConfigMXBean;
import com.zaxxer.hikari.HikariDataSource;
import com.zaxxer.hikari.pool.HikariPool;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.Ordering;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.GuardDialect;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.jdbc.session.Connector;
import dev.handfast.jdbc.session.DatabaseHandle;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.SQLTransientConnectionException;
import java.time.Duration;
import java.util.Collections;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BooleanSupplier;
import javax.transaction.xa.XAException;
import org.jspecify.annotations.Nullable;
import org.springframework.util.ConcurrentLruCache;

/** The application's connections to one database. */
public final class ConnectionPool implements AutoCloseable {

    /** How the pool is being used. */
    public record Usage(int active, int idle, int waiting, int size) {}

    /** Makes a borrowed connection ready for use. */
    @FunctionalInterface
    private interface Setup<T> {
        T run(Connection pooled) throws SQLException, XAException;
    }

    private static final int SLICE_MILLIS = 250;
    private static final int VALIDATION_MILLIS = 500;
    private static final int CACHED_STATEMENTS = 256;
    private static final int LONGEST_CACHED_SQL = 4_096;

    private final DatabaseHandle database;
    private final Connector connector;
    private final PoolAdmission.Share share;
    private final ConcurrentLruCache<String, PreparedSql> analysed;
    private final Map<Long, OpenBranch> branchesBySession = new ConcurrentHashMap<>();
    private final DatabaseSettings settings;
    private final HikariDataSource hikari;
    private final HikariPool pool;
    private final boolean limitsEveryWait;
    private final @Nullable Guards guards;

    public ConnectionPool(DatabaseHandle database, PoolAdmission admission) {
        this.database = database;
        connector = database.connector();
        settings = connector.settings;
        analysed = new ConcurrentLruCache<>(CACHED_STATEMENTS, sql -> PreparedSql.of(sql, dialect()));
        HikariConfig config = new HikariConfig();
        config.setPoolName("handfast-" + settings.name());
        // With a minimum, HikariCP backs off while the database is down, and notices its return up to 5 s late.
        config.setMinimumIdle(0);
        config.setInitializationFailTimeout(-1);
        config.setValidationTimeout(VALIDATION_MILLIS);
        long usualWait = config.getConnectionTimeout();
        settings.pool().accept(config);
        limitsEveryWait = config.getConnectionTimeout() != usualWait;
        config.setDataSource(connector.dataSource(SessionPurpose.WORK));
        config.setMaximumPoolSize(settings.poolSize());
        hikari = new HikariDataSource(config);
        pool = (HikariPool) hikari.getHikariPoolMXBean();
        share = admission.share(settings.poolSize(), hikari::setMaximumPoolSize);
        GuardDialect guarding = dialect().guards();
        guards = guarding != null && settings.global() ? new Guards(connector, guarding) : null;
    }

    /** A connection as the pool's settings describe it, with no limit of ours. */
    public Connection borrowOrdinary() throws SQLException {
        TransactionLimits wait = TransactionLimits.within(
                Duration.ofMillis(hikari.getConnectionTimeout()), TransactionLimits.DEFAULT_ISOLATION, false);
        return borrow(wait, null, () -> false, pooled -> {
            Session session = session(pooled);
            if (session.hasLimitsToLift()) {
                SessionDefaults defaults = new SessionDefaults(session.connection());
                Sql.setNetworkTimeout(session.connection(), SessionPurpose.CONNECT_SECONDS * 1000);
                session.liftLimits();
                defaults.restore();
            }
            return pooled;
        });
    }

    ConnectionLease lease(BranchId id, TransactionLimits limits, Thread owner, BooleanSupplier givenUp)
            throws SQLException {
        if (limits.isolation() != TransactionLimits.DEFAULT_ISOLATION
                && !dialect().keepsIsolation(limits.isolation())) {
            throw new SQLFeatureNotSupportedException(
                    "The driver of database \"%s\" would run this transaction at a weaker isolation level than it asks for. Set the driver's own default level in %s.properties."
                            .formatted(name(), settings.prefix()),
                    "0A000");
        }
        PoolAdmission.Permit permit = share.request(owner);
        try {
            return borrow(
                    forConnecting(limits),
                    permit,
                    givenUp,
                    pooled -> new ConnectionLease(this, pooled, permit, id, limits));
        } catch (SQLException | RuntimeException | Error failure) {
            permit.close();
            throw failure;
        }
    }

    /** A snapshot may last for days, but must not wait that long to begin. */
    TransactionLimits forConnecting(TransactionLimits limits) {
        return limits.isSnapshot() ? limits.atMost(settings.timeout()) : limits;
    }

    /** Tries another if the setup fails: a connection that died in the pool is no reason to fail work that has not begun. */
    private <T> T borrow(
            TransactionLimits limits, PoolAdmission.@Nullable Permit permit, BooleanSupplier givenUp, Setup<T> setup)
            throws SQLException {
        for (int attempt = 1; ; attempt++) {
            Connection pooled = awaitFree(limits, permit, givenUp);
            try {
                return setup.run(pooled);
            } catch (SQLException | XAException | RuntimeException failure) {
                discard(pooled);
                if (attempt > settings.poolSize() || limits.remainingMillis() == 0) {
                    throw new SQLTransientConnectionException(settings.explain(failure), "08006", failure);
                }
            }
        }
    }

    /** Waits in short slices, so as to give up early on a database that has gone down. */
    private Connection awaitFree(
            TransactionLimits limits, PoolAdmission.@Nullable Permit permit, BooleanSupplier givenUp)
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
                        .formatted(settings.name(), pool.getActiveConnections(), settings.poolSize()),
                "08001",
                cause);
    }

    Session session(Connection pooled) throws SQLException {
        Session session = pooled.unwrap(Session.class);
        session.requireSame();
        return session;
    }

    /** Closes the physical connection, which XA calls can spoil without the pool's noticing. */
    void discard(Connection borrowed) {
        hikari.evictConnection(borrowed);
    }

    /** Also has the server end the session, so that its locks go and no request of its lands late. */
    void abandon(Connection borrowed, Session session) {
        connector.close(session);
        discard(borrowed);
        database.abandon(session);
    }

    void register(Session session, BranchConnection branch) {
        branchesBySession.put(session.serverId(), branch);
    }

    void unregister(Session session) {
        branchesBySession.remove(session.serverId());
    }

    /** The branches that hold a connection, by what the server calls its session. */
    public Map<Long, OpenBranch> branches() {
        return Collections.unmodifiableMap(branchesBySession);
    }

    /** Applications prepare the same few statements again and again. */
    PreparedSql analysePrepared(String sql) {
        return sql.length() <= LONGEST_CACHED_SQL ? analysed.get(sql) : PreparedSql.of(sql, dialect());
    }

    String explain(Exception failure) {
        return settings.explain(failure) + dialect().adviceOnRefusal(Sql.state(failure));
    }

    String name() {
        return settings.name();
    }

    Dialect dialect() {
        return connector.dialect;
    }

    Ordering ordering(int isolation) {
        return settings.global() && isolation == Connection.TRANSACTION_SERIALIZABLE
                ? dialect().ordering()
                : Ordering.NONE;
    }

    Guards guards() {
        return Objects.requireNonNull(guards);
    }

    public DatabaseHandle database() {
        return database;
    }

    /** After an outage the idle connections are dead, and each would cost a transaction to find out. */
    public void refresh() {
        pool.softEvictConnections();
    }

    /** What Spring Boot looks for to publish a pool's metrics. */
    public HikariConfigMXBean hikari() {
        return hikari;
    }

    public Usage usage() {
        int waiting = pool.getThreadsAwaitingConnection() + share.waiting();
        return new Usage(pool.getActiveConnections(), pool.getIdleConnections(), waiting, settings.poolSize());
    }

    @Override
    public void close() {
        hikari.close();
        if (guards != null) {
            guards.close();
        }
    }
}
