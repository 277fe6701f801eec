package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.junit.jupiter.api.Assumptions;

/** A real PostgreSQL 17 server on loopback, which a test may kill. It keeps its port and data until it is closed. */
public interface PostgresServer extends AutoCloseable {

    String USER = "postgres";
    String PASSWORD = "rig-password";

    /** What every server starts with. */
    Map<String, String> SETTINGS = Map.of(
            "fsync", "on",
            "synchronous_commit", "on",
            "max_connections", "200",
            "max_prepared_transactions", "200");

    /** Lets {@link #recoverTo} work on a server that is started with them. */
    Map<String, String> ARCHIVING =
            Map.of("archive_mode", "on", "archive_command", "mkdir -p ../archive && cp %p ../archive/%f");

    /** One of the servers that the whole test JVM shares, running. Use a database of your own, and do not close it. */
    static PostgresServer shared(int index) {
        return SharedServers.get(index);
    }

    /** A running server of the caller's own, with these settings over {@link #SETTINGS}. */
    static PostgresServer create(Map<String, String> overrides) {
        Map<String, String> settings = new HashMap<>(SETTINGS);
        settings.putAll(overrides);
        String kind = System.getProperty("postgres", "embedded");
        PostgresServer server = switch (kind) {
            case "embedded" -> EmbeddedServer.temporary(settings);
            case "docker" -> new DockerServer(settings);
            default -> throw new IllegalArgumentException("-Dpostgres is embedded or docker, not " + kind);
        };
        server.start();
        for (String name : SETTINGS.keySet()) {
            assertThat(server.query("postgres", "SHOW " + name)).as(name).containsExactly(settings.get(name));
        }
        return server;
    }

    int port();

    /** Starts the server unless it is running, and returns once it takes connections. */
    void start();

    /** Sends SIGKILL to the postmaster and all its children, and returns once they are gone. */
    void kill();

    /** Shuts the server down cleanly, if it is running. */
    void stop();

    /** Runs a script as the server's owner, in the folder that holds its {@code data} directory. */
    void shell(String script);

    @Override
    void close();

    /** Makes the clock of a server of the caller's own leap, by libfaketime. The first call restarts the server. */
    default void shiftClock(Duration shift) {
        Assumptions.abort("A container's clock cannot be set");
    }

    default String password() {
        return PASSWORD;
    }

    default String url(String database) {
        return url(port(), database);
    }

    /** Encryption is off so that a {@link FaultProxy} can read the traffic. */
    static String url(int port, String database) {
        return "jdbc:postgresql://127.0.0.1:" + port + "/" + database + "?sslmode=disable";
    }

    default Connection connect(String database) throws SQLException {
        return DriverManager.getConnection(url(database) + "&socketTimeout=60", USER, password());
    }

    /** Runs SQL on a new connection, and returns the first column of its rows, if it has any. */
    default List<String> query(String database, String sql) {
        try (Connection connection = connect(database);
                Statement statement = connection.createStatement()) {
            List<String> values = new ArrayList<>();
            if (statement.execute(sql)) {
                ResultSet rows = statement.getResultSet();
                while (rows.next()) {
                    values.add(rows.getString(1));
                }
            }
            return values;
        } catch (SQLException e) {
            throw new IllegalStateException(sql + " failed on " + url(database), e);
        }
    }

    /** Creates an empty database, and returns its name. */
    default String createDatabase() {
        String name = "test_" + UUID.randomUUID().toString().substring(0, 8);
        query("postgres", "CREATE DATABASE " + name);
        return name;
    }

    /** Drops a database with whatever is prepared in it, which would otherwise hold the server's slots for ever. */
    default void dropDatabase(String database) {
        for (String gid : prepared(database)) {
            query(database, "ROLLBACK PREPARED '" + gid.replace("'", "''") + "'");
        }
        query("postgres", "DROP DATABASE " + database + " WITH (FORCE)");
    }

    /** The gids of the transactions that are prepared in a database. */
    default List<String> prepared(String database) {
        return query(database, "SELECT gid FROM pg_prepared_xacts WHERE database = current_database() ORDER BY gid");
    }

    /** Copies the data directory of a stopped or killed server. */
    default void saveCopy(String name) {
        shell("rm -rf copy-%1$s && cp -Rp data copy-%1$s && rm -f copy-%1$s/postmaster.pid".formatted(name));
    }

    /** Kills the server and starts it from a copy, as a failover to a standby that lags would. */
    default void restoreCopy(String name) {
        kill();
        shell("rm -rf data && cp -Rp copy-%s data".formatted(name));
        start();
    }

    /** Starts a server with {@link #ARCHIVING} from a copy, and replays its archived WAL up to a restore point. */
    default void recoverTo(String copy, String restorePoint) {
        recover(copy, """
                restore_command = 'cp ../archive/%%f %%p'
                recovery_target_name = '%s'
                recovery_target_action = 'promote'
                """.formatted(restorePoint));
    }

    /** The same with these lines of settings. The archive is {@code ../archive}. */
    default void recover(String copy, String settings) {
        String segment =
                query("postgres", "SELECT pg_walfile_name(pg_switch_wal() - 1)").get(0);
        Wait.until(
                "WAL segment " + segment + " is archived",
                () -> !query("postgres", "SELECT 1 FROM pg_stat_archiver WHERE last_archived_wal >= '" + segment + "'")
                        .isEmpty());
        kill();
        shell("""
                rm -rf data && cp -Rp copy-%s data && touch data/recovery.signal
                cat >> data/postgresql.auto.conf <<'END'
                %s
                END
                """.formatted(copy, settings));
        start();
        Wait.until(
                "the server is promoted",
                () -> query("postgres", "SELECT pg_is_in_recovery()").equals(List.of("f")));
    }
}
