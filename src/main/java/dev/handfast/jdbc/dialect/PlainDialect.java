package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.CoordinatorStart;
import java.sql.Connection;
import java.sql.Driver;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.List;
import java.util.Properties;
import org.springframework.beans.BeanUtils;
import org.springframework.boot.jdbc.DatabaseDriver;
import org.springframework.util.ClassUtils;

/** A deciding database through any JDBC driver, with no XA. */
class PlainDialect extends StandardDialect {

    private final Driver driver;
    private final Properties properties = new Properties();
    private volatile Savepoints savepoints = Savepoints.JDBC;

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
        savepoints = connection.getMetaData().supportsSavepoints() ? Savepoints.JDBC : Savepoints.NONE;
        return List.of();
    }

    @Override
    public Savepoints savepoints() {
        return savepoints;
    }

    @Override
    public boolean wrote(Connection connection, boolean readOnly) {
        return !readOnly;
    }
}
