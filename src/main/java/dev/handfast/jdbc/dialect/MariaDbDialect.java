package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import java.sql.SQLException;
import java.util.HashSet;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import org.mariadb.jdbc.Configuration;
import org.mariadb.jdbc.MariaDbPoolConnection;

/** Through MariaDB's driver. */
final class MariaDbDialect extends InnoDbDialect {

    private final Configuration configuration;

    MariaDbDialect(DatabaseSettings settings) {
        super(settings);
        configuration = configure();
    }

    private Configuration configure() {
        // The driver lets a URL's parameters win, and takes their names in any case.
        Map<String, String> options = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
        options.put("connectTimeout", String.valueOf(SessionPurpose.CONNECT_SECONDS * 1000));
        String[] url = settings.url().split("\\?", 2);
        for (String parameter : url.length > 1 ? url[1].split("&", -1) : new String[0]) {
            String[] parts = parameter.split("=", 2);
            options.put(parts[0], parts.length > 1 ? parts[1] : "");
        }
        options.putAll(settings.properties());
        settings.addLogin(options::put);
        try {
            Configuration asGiven = parse(url[0], options);
            Set<String> unknown = new HashSet<>(settings.properties().keySet());
            // The parameters of a socket factory or a credential plug-in are unknown to the driver itself.
            boolean hasPlugIn = asGiven.socketFactory() != null || asGiven.credentialPlugin() != null;
            unknown.retainAll(hasPlugIn ? Set.of() : asGiven.nonMappedOptions().keySet());
            warnings.addAll(settings.unknownProperties(unknown));
            if (asGiven.transactionReplay()) {
                warnings.add("transactionReplay is turned off, since it can apply a transaction twice.");
                options.put("transactionReplay", "false");
            }
            return parse(url[0], options);
        } catch (SQLException | IllegalArgumentException malformed) {
            throw new SetupException(
                    "%1$s.url is not a valid MariaDB URL, or %1$s.properties has a bad value."
                            .formatted(settings.prefix()),
                    "Write it as jdbc:mariadb://HOST:PORT/DATABASE.");
        }
    }

    private static Configuration parse(String url, Map<String, String> options) throws SQLException {
        Properties properties = new Properties();
        properties.putAll(options);
        return Configuration.parse(url, properties);
    }

    @Override
    Opened open() throws SQLException {
        org.mariadb.jdbc.Connection connection = org.mariadb.jdbc.Driver.connect(configuration);
        // With a failover URL the driver connects again by itself, and then has another context.
        Set<Object> context = Set.of(connection.getContext());
        return new Opened(
                new MariaDbPoolConnection(connection),
                connection,
                () -> context.contains(connection.getContext()),
                connection.getNetworkTimeout());
    }

    @Override
    @Nullable
    String database() {
        return configuration.database();
    }
}
