package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;

/** Chooses the dialect for a database's settings. */
public final class Dialects {

    private Dialects() {}

    public static Dialect of(DatabaseSettings settings) {
        String url = settings.url();
        String named = settings.xaDataSourceClass();
        try {
            if (url.startsWith("jdbc:postgresql:") && (named == null || named.startsWith("org.postgresql.xa."))) {
                return new PostgresDialect(settings);
            }
            if (url.startsWith("jdbc:mariadb:") && (named == null || named.endsWith(".MariaDbDataSource"))) {
                return new MariaDbDialect(settings);
            }
            if (url.matches("jdbc:mysql[:+].*")
                    && (named == null || named.equals("com.mysql.cj.jdbc.MysqlXADataSource"))) {
                return new MySqlDialect(settings);
            }
            if (url.startsWith("jdbc:h2:") && (named == null || named.equals("org.h2.jdbcx.JdbcDataSource"))) {
                return new H2Dialect(settings);
            }
        } catch (NoClassDefFoundError missing) {
            throw new SetupException(
                    "The JDBC driver for database \"%s\" is not on the class path.".formatted(settings.name()),
                    url.startsWith("jdbc:mysql")
                            ? "Add com.mysql:mysql-connector-j as a dependency."
                            : "Add it as a dependency.");
        }
        if (named != null) {
            XaSources sources = new XaSources(settings, named);
            if (sources.extendsClassOf("org.apache.derby.")) {
                return new DerbyDialect(settings, sources);
            }
            return sources.extendsClassOf("org.firebirdsql.")
                    ? new FirebirdDialect(settings, sources)
                    : new GenericDialect(settings, sources);
        }
        if (settings.decides()) {
            return url.startsWith("jdbc:sqlite:") ? new SqliteDialect(settings) : new PlainDialect(settings);
        }
        throw new SetupException(
                "%s.url is not the URL of a driver that Handfast knows to have XA.".formatted(settings.prefix()),
                "Begin it with jdbc:postgresql:, jdbc:mysql:, jdbc:mariadb: or jdbc:h2:, or set handfast.databases.%s.xa-data-source-class."
                                .formatted(settings.name())
                        + settings.adviceToDecide()
                        + " To run without Handfast, as a test may, set handfast.enabled=false.");
    }
}
