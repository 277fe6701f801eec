package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Holds a deciding database to its one duty: the others commit on its word, so its commit must be durable by then. */
public final class DurabilityCheck {

    /** @param query gives one row, whose first column is 1 if commits are durable */
    private record Rule(String query, String fix) {}

    static final String INNODB =
            "SELECT @@innodb_flush_log_at_trx_commit IN (1, 3) AND (NOT @@log_bin OR @@sync_binlog = 1)";
    static final String INNODB_FIX = "Set innodb_flush_log_at_trx_commit = 1, and with a binary log sync_binlog = 1.";

    private static final Map<String, Rule> RULES = Map.of(
            "MariaDB", new Rule(INNODB, INNODB_FIX),
            "MySQL", new Rule(INNODB, INNODB_FIX),
            "SQLite",
                    new Rule(
                            "SELECT journal_mode NOT IN ('off', 'memory') FROM pragma_journal_mode",
                            "Set its journal_mode to WAL or DELETE."),
            "HSQL Database Engine",
                    new Rule(
                            "SELECT COUNT(*) FROM INFORMATION_SCHEMA.SYSTEM_PROPERTIES WHERE PROPERTY_NAME = 'hsqldb.write_delay' AND PROPERTY_VALUE = 'false'",
                            "Run SET FILES WRITE DELAY FALSE there."));

    /** Their dialects force each decision themselves. */
    private static final Set<String> FORCED = Set.of("PostgreSQL", "H2");

    private DurabilityCheck() {}

    /**
     * Returns a warning for a product that cannot be checked.
     *
     * @throws SetupException if its commits are known not to be durable
     */
    public static List<String> run(Connection connection, DatabaseSettings settings) throws SQLException {
        String product = connection.getMetaData().getDatabaseProductName();
        Rule rule = RULES.get(product);
        if (rule != null && Sql.number(connection, rule.query()) != 1) {
            throw new SetupException(
                    "Database \"%s\" cannot decide, since it answers a commit that a crash could still lose."
                            .formatted(settings.name()),
                    rule.fix());
        }
        String warning = "Handfast cannot check that %s makes a commit durable before it answers."
                + " If it does not, a crash can split a transaction.";
        return rule != null || FORCED.contains(product) ? List.of() : List.of(warning.formatted(product));
    }
}
