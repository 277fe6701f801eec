package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.CoordinatorStart;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Properties;
import java.util.Set;
import java.util.stream.Stream;
import org.postgresql.Driver;
import org.postgresql.PGProperty;
import org.postgresql.core.BaseConnection;

/** Opens sessions through pgjdbc, and labels them so that any instance can find and end them. */
final class PostgresSessions {

    /** The classes that these name take parameters of their own, which the driver does not know. */
    private static final List<String> PLUG_INS =
            List.of("socketFactory", "sslfactory", "authenticationPluginClassName");

    /**
     * A session is known by its name, and by an advisory lock in case the application renames it. Ending one that waits
     * for a standby would show a commit that the standby lacks, so that is only counted.
     */
    private static final String TERMINATE = """
            SELECT CASE WHEN wait_event = 'SyncRep' THEN false ELSE pg_terminate_backend(pid) END
            FROM pg_stat_activity
            WHERE datname = current_database() AND usename = session_user AND pid <> pg_backend_pid()
                AND (? OR pid = ANY (?))
                AND (application_name = ANY (?) OR pid IN (SELECT pid FROM pg_locks
                    WHERE locktype = 'advisory' AND objsubid = 1 AND ((classid::bigint << 32) | objid::bigint) = ANY (?)))""";

    private final DatabaseSettings settings;
    private final Driver driver = new Driver();
    private final Properties given;
    private final PostgresPoolerCheck pooler;
    private final List<String> warnings = new ArrayList<>();

    PostgresSessions(DatabaseSettings settings) {
        this.settings = settings;
        pooler = new PostgresPoolerCheck(settings);
        // The driver's data sources would drop the parameters that they do not know.
        Properties parsed = Driver.parseURL(settings.url(), null);
        if (parsed == null) {
            throw new SetupException(
                    "%s.url is not a valid PostgreSQL URL.".formatted(settings.prefix()),
                    "Write it as jdbc:postgresql://HOST:PORT/DATABASE.");
        }
        given = parsed;
        Set<String> unknown = settings.addProperties(
                Stream.of(PGProperty.values()).map(PGProperty::getName).toList(), given::setProperty);
        warnings.addAll(
                settings.unknownProperties(PLUG_INS.stream().anyMatch(given::containsKey) ? Set.of() : unknown));
        settings.addLogin(given::setProperty);
        // A standby has the database's id too, and a connection that reached one during a switchover would stay there.
        Object target = given.setProperty("targetServerType", "primary");
        if (target != null && !Set.of("primary", "master").contains(target)) {
            warnings.add("targetServerType is %s, but Handfast connects only to a primary.".formatted(target));
        }
    }

    List<String> warnings() {
        return warnings;
    }

    Session open(SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        Properties properties = properties(purpose, start);
        BaseConnection connection = connect(properties);
        try {
            int serverId = pooler.serverId(connection, () -> connect(properties));
            Sql.execute(connection, setUp(purpose, start));
            int silenceMillis = purpose == SessionPurpose.WORK
                    ? PGProperty.SOCKET_TIMEOUT.getInt(given) * 1000
                    : purpose.silenceMillis();
            Sql.setNetworkTimeout(connection, silenceMillis);
            // The driver's own handle refuses savepoints in a branch, so ours stands before the physical connection.
            PostgresXaResource resource = new PostgresXaResource(connection);
            return new Session(resource.driver(), resource, connection, serverId, start, () -> true);
        } catch (SQLException | SetupException failure) {
            connection.close();
            throw failure;
        }
    }

    private Properties properties(SessionPurpose purpose, CoordinatorStart start) {
        Properties all = new Properties();
        PGProperty.APPLICATION_NAME.set(all, Dialect.sessionName(start));
        PGProperty.CONNECT_TIMEOUT.set(all, SessionPurpose.CONNECT_SECONDS);
        PGProperty.CANCEL_SIGNAL_TIMEOUT.set(all, SessionPurpose.CONNECT_SECONDS);
        PGProperty.SSL_RESPONSE_TIMEOUT.set(all, SessionPurpose.CONNECT_SECONDS * 1000);
        PGProperty.TCP_KEEP_ALIVE.set(all, true);
        all.putAll(given);
        // Until the session is open.
        PGProperty.SOCKET_TIMEOUT.set(all, all.getProperty("connectTimeout"));
        if (purpose != SessionPurpose.WORK) {
            PGProperty.APPLICATION_NAME.set(all, Dialect.sessionName(start));
        }
        return all;
    }

    /** These could be options of the connection, but a pooler would refuse those. */
    private String setUp(SessionPurpose purpose, CoordinatorStart start) {
        String limits = purpose == SessionPurpose.WORK
                ? ""
                : "SET lock_timeout = %s; SET %s = %s; SET default_transaction_isolation = 'read committed';"
                        .formatted(
                                purpose.lockMillis(settings),
                                PostgresDialect.IDLE_LIMIT,
                                PostgresDialect.idleMillis(settings));
        // Prepared transactions are always flushed, but a one-phase commit or a bar would not be.
        String flush = purpose == SessionPurpose.HEARTBEAT
                ? "SET synchronous_commit = off;"
                : "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';";
        // With few live receipts among the dead ones of an old snapshot, the planner would read the whole table.
        String plans = purpose == SessionPurpose.RECOVERY ? "SET enable_seqscan = off; SET jit = off;" : "";
        return limits + plans + flush + "SELECT " + claim(start);
    }

    private BaseConnection connect(Properties properties) throws SQLException {
        // Parameters in the URL would win over the properties, which already have them.
        String url = settings.url().split("\\?", 2)[0];
        try {
            return (BaseConnection) Objects.requireNonNull(driver.connect(url, properties));
        } catch (SQLException failure) {
            if (String.valueOf(failure.getMessage()).contains("targetServerType")) {
                throw new SQLException(
                        "it is a standby or read-only, and only a primary can take part in transactions."
                                + " To read from a replica, give it a DataSource bean of its own.",
                        "08001",
                        failure);
            }
            throw failure;
        }
    }

    /** SQL that labels the session as this start's. */
    static String claim(CoordinatorStart start) {
        return "pg_advisory_lock_shared('" + start.id() + "'::bigint)";
    }

    /**
     * Asks the server to end the sessions of these starts, and returns how many it still had.
     *
     * @param only if not empty, the others are left alone
     */
    static int terminate(Connection connection, List<CoordinatorStart> starts, List<Session> only) throws SQLException {
        long[] pids = only.stream().mapToLong(Session::serverId).toArray();
        String[] names = starts.stream().map(Dialect::sessionName).toArray(String[]::new);
        long[] locks = starts.stream().mapToLong(CoordinatorStart::id).toArray();
        // A session belongs to its login, and a role that the login takes on by default has no say over it.
        String role = setRole(connection, "none");
        try {
            return Sql.query(connection, TERMINATE, row -> row.getBoolean(1), only.isEmpty(), pids, names, locks)
                    .size();
        } finally {
            setRole(connection, role);
        }
    }

    /** Returns the role that the session had. */
    static String setRole(Connection connection, String role) throws SQLException {
        return Sql.text(connection, "SELECT current_setting('role'), set_config('role', ?, false)", role);
    }
}
