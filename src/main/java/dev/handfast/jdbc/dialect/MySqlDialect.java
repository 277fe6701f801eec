package dev.handfast.jdbc.dialect;

import com.mysql.cj.conf.ConnectionUrl;
import com.mysql.cj.conf.HostInfo;
import com.mysql.cj.conf.PropertyKey;
import com.mysql.cj.exceptions.CJException;
import com.mysql.cj.jdbc.JdbcConnection;
import com.mysql.cj.jdbc.MysqlXAConnection;
import com.mysql.cj.jdbc.NonRegisteringDriver;
import dev.handfast.SetupException;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.stream.Stream;

/** Through MySQL's Connector/J. */
final class MySqlDialect extends InnoDbDialect {

    /** The classes that these name take parameters of their own, which the driver does not know. */
    private static final List<String> PLUG_INS = List.of(
            "socketFactory",
            "authenticationPlugins",
            "propertiesTransform",
            "queryInterceptors",
            "connectionLifecycleInterceptors");

    private final Properties properties = new Properties();
    private final String database;
    private final int usualMillis;

    MySqlDialect(DatabaseSettings settings) {
        super(settings);
        Set<String> unknown = settings.addProperties(
                Stream.of(PropertyKey.values()).map(PropertyKey::getKeyName).toList(), properties::setProperty);
        settings.addLogin(properties::setProperty);
        Map<String, String> given;
        try {
            HostInfo host = ConnectionUrl.getConnectionUrlInstance(settings.url(), properties)
                    .getMainHost();
            database = host.getDatabase();
            given = host.getHostProperties();
            usualMillis = Integer.parseInt(given.getOrDefault("socketTimeout", "0"));
        } catch (CJException | IllegalArgumentException malformed) {
            throw new SetupException(
                    "%1$s.url is not a valid MySQL URL, or %1$s.properties has a bad value."
                            .formatted(settings.prefix()),
                    "Write it as jdbc:mysql://HOST:PORT/DATABASE.");
        }
        warnings.addAll(
                settings.unknownProperties(PLUG_INS.stream().anyMatch(given::containsKey) ? Set.of() : unknown));
        String connectMillis =
                given.getOrDefault("connectTimeout", String.valueOf(SessionPurpose.CONNECT_SECONDS * 1000));
        properties.setProperty("connectTimeout", connectMillis);
        // Until the session is open.
        properties.setProperty("socketTimeout", connectMillis);
    }

    /** The driver's own handle refuses savepoints in a branch, so the session has the physical connection. */
    @Override
    Opened open() throws SQLException {
        JdbcConnection connection =
                (JdbcConnection) new NonRegisteringDriver().connect(settings.url(), (Properties) properties.clone());
        // With autoReconnect or several hosts the driver connects again by itself, and then has another of these.
        Set<Object> server = Set.of(connection.getSession().getServerSession());
        return new Opened(
                new MysqlXAConnection(connection, false), connection, () -> isOn(connection, server), usualMillis);
    }

    private static boolean isOn(JdbcConnection connection, Set<Object> server) {
        try {
            return server.contains(connection.getSession().getServerSession());
        } catch (RuntimeException closed) {
            return false;
        }
    }

    @Override
    String database() {
        return database;
    }
}
