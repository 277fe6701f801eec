package dev.handfast.jdbc.session;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.Ordering;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Dialects;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.dialect.Sql;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Supplier;
import javax.sql.DataSource;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.springframework.jdbc.datasource.AbstractDataSource;

/** Opens and closes the sessions of one database, and makes sure that it stays the same database. */
public final class Connector {

    private static final Logger LOG = LoggerFactory.getLogger(Connector.class);

    public final DatabaseSettings settings;
    public final Dialect dialect;

    private final Supplier<CoordinatorStart> start;
    private volatile @Nullable Long expectedId;

    public Connector(DatabaseSettings settings, Supplier<CoordinatorStart> start) {
        this.settings = settings;
        this.dialect = Dialects.of(settings);
        this.start = start;
        if (settings.global() && dialect.ordering() == Ordering.NONE) {
            throw settings.cannotOrder(
                    "only PostgreSQL, MariaDB and MySQL can be made to keep a transaction's reads good until its commit");
        }
    }

    /** From now on, a connection that reaches any other database is refused. */
    public void expect(long databaseId) {
        expectedId = databaseId;
    }

    public Session open(SessionPurpose purpose) throws SQLException {
        Session session = dialect.connect(purpose, start.get());
        try {
            Long expected = expectedId;
            String sql = "SELECT database_id FROM " + dialect.table("identity");
            if (expected != null && !Sql.longs(session.connection(), sql).contains(expected)) {
                throw new SQLException("its URL now leads to a different database", "08004");
            }
            return session;
        } catch (SQLException | RuntimeException failure) {
            close(session);
            throw failure;
        }
    }

    /** See {@link Dialect#tryOut}. */
    public List<String> tryOut() throws SQLException {
        return dialect.tryOut(start.get());
    }

    /** Runs the script of a table that only some feature needs, unless that is there. The tables' version stays as it is. */
    public void ensureTable(Connection connection, String table, String script) throws SQLException {
        if (!dialect.hasTable(connection, table)) {
            try (Connection slow = dataSource(SessionPurpose.SETUP).getConnection()) {
                dialect.runScript(slow, dialect.script(script));
            }
        }
    }

    public void close(Session session) {
        try {
            dialect.close(session);
        } catch (SQLException | RuntimeException failure) {
            LOG.debug("Closing a connection failed. {}", settings.explain(failure));
        }
    }

    public void shutDown() {
        try {
            dialect.shutDown();
        } catch (SQLException | RuntimeException failure) {
            LOG.debug("Closing the last connections failed. {}", settings.explain(failure));
        }
    }

    /** Unpooled connections that close their session, and unwrap to it. This is what lets HikariCP pool them. */
    public DataSource dataSource(SessionPurpose purpose) {
        return new AbstractDataSource() {
            @Override
            public Connection getConnection() throws SQLException {
                return asConnection(open(purpose));
            }

            @Override
            public Connection getConnection(String username, String password) throws SQLException {
                throw new SQLFeatureNotSupportedException("The user is set by handfast.databases.NAME.username.");
            }

            @Override
            public void setLoginTimeout(int seconds) {
                // The dialect sets its own.
            }

            @Override
            public int getLoginTimeout() {
                return SessionPurpose.CONNECT_SECONDS;
            }
        };
    }

    private Connection asConnection(Session session) {
        AtomicBoolean closed = new AtomicBoolean();
        InvocationHandler handler = (proxy, method, args) -> switch (method.getName()) {
            case "close", "abort" -> {
                // The pool aborts what is still in use when it closes, and H2 ignores that.
                if (args != null) {
                    Sql.invoke(session.connection(), method, args);
                }
                if (!closed.getAndSet(true)) {
                    close(session);
                }
                yield null;
            }
            case "equals" -> proxy == args[0];
            case "unwrap" ->
                args[0] == Session.class ? session : session.connection().unwrap((Class<?>) args[0]);
            default -> Sql.invoke(session.connection(), method, args);
        };
        return (Connection)
                Proxy.newProxyInstance(Connector.class.getClassLoader(), new Class<?>[] {Connection.class}, handler);
    }
}
