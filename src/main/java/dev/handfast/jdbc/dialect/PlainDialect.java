package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.CoordinatorStart;
import java.sql.Connection;
import java.sql.Driver;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.List;
import java.util.Properties;
import java.util.Set;
import org.springframework.beans.BeanUtils;
import org.springframework.boot.jdbc.DatabaseDriver;
import org.springframework.util.ClassUtils;

/** A deciding database through any JDBC driver, with no XA. */
class PlainDialect extends StandardDialect {

    /** A savepoint that was set around one of these would itself be undone or released by it. */
    private static final Set<String> ON_SAVEPOINTS = Set.of("SAVEPOINT", "RELEASE");

    private final Driver driver;
    private final Properties properties = new Properties();

    PlainDialect(DatabaseSettings settings) {
        super(settings);
        try {
            String usual = DatabaseDriver.fromJdbcUrl(settings.url()).getDriverClassName();
            if (usual != null && ClassUtils.isPresent(usual, null)) {
                // DriverManager looks for drivers once, and perhaps did so with another class loader.
                BeanUtils.instantiateClass(ClassUtils.resolveClassName(usual, null));
            }
            driver = DriverManager.getDriver(settings.url());
        } catch (SQLException | IllegalArgumentException none) {
            throw new SetupException(
                    "No JDBC driver on the class path takes %s.url.".formatted(settings.prefix()),
                    "Add the driver as a dependency, or correct the URL.");
        }
        properties.putAll(settings.properties());
        settings.addLogin(properties::setProperty);
    }

    @Override
    public Session connect(SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        Connection connection = driver.connect(settings.url(), (Properties) properties.clone());
        try {
            setUp(connection, purpose);
            return new Session(null, new LocalTransaction(connection), connection, 0, start, () -> true);
        } catch (SQLException failure) {
            connection.close();
            throw failure;
        }
    }

    /** Some drivers commit what is open when they are closed. */
    @Override
    public void close(Session session) throws SQLException {
        Connection connection = session.connection();
        try {
            if (!connection.isClosed() && !connection.getAutoCommit()) {
                connection.rollback();
            }
        } catch (SQLException failure) {
            connection.abort(Runnable::run);
        } finally {
            session.close();
        }
    }

    @Override
    public List<String> check(Connection connection) throws SQLException {
        if (!connection.getMetaData().supportsTransactions()) {
            throw new SetupException(
                    "Database \"%s\" has no transactions.".formatted(settings.name()),
                    "Name another as handfast.deciding-database.");
        }
        return List.of();
    }

    @Override
    public boolean lacksTable(Connection connection, String name, SQLException failure) throws SQLException {
        return !hasTable(connection, name);
    }

    @Override
    public boolean isBare(Connection connection) throws SQLException {
        try (ResultSet found = connection
                .getMetaData()
                .getTables(connection.getCatalog(), connection.getSchema(), "%", new String[] {"TABLE"})) {
            return !found.next();
        }
    }

    @Override
    public boolean keepsTransaction(String firstWord) {
        return ON_SAVEPOINTS.contains(firstWord);
    }

    @Override
    public boolean needsSentinelSavepoint() {
        return true;
    }

    @Override
    public boolean wrote(Connection connection, boolean readOnly) {
        return !readOnly;
    }
}
