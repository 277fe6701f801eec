package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import org.junit.jupiter.api.Assumptions;

/** A real MariaDB server on loopback, from the installed programs, which the whole test JVM shares. */
public final class MariaDbServer {

    public static final String USER = "rig";
    public static final String PASSWORD = "rig-password";

    private static MariaDbServer shared;

    private final Path folder = Folders.temporary("mariadb");
    private final int port = Ports.free();

    private MariaDbServer() throws IOException {
        List<String> options = List.of(
                "--no-defaults",
                "--datadir=" + folder.resolve("data"),
                "--user=" + System.getProperty("user.name"),
                "--innodb-log-file-size=8M");
        Processes.run(folder, command("mariadb-install-db", options, "--skip-test-db"));
        Path init = Files.writeString(
                folder.resolve("init.sql"),
                "CREATE USER %s IDENTIFIED BY '%s';\nGRANT ALL ON `test\\_%%`.* TO %1$s;\n".formatted(USER, PASSWORD));
        Path output = folder.resolve("output");
        Process server = new ProcessBuilder(command(
                        "mariadbd",
                        options,
                        "--bind-address=" + Ports.LOOPBACK,
                        "--port=" + port,
                        "--skip-name-resolve",
                        "--socket=" + folder.resolve("socket"),
                        "--init-file=" + init))
                .redirectErrorStream(true)
                .redirectOutput(output.toFile())
                .start();
        Runnable untie = Processes.tieToThisJvm(server.toHandle(), "KILL");
        Runtime.getRuntime().addShutdownHook(new Thread(() -> {
            server.destroyForcibly().onExit().join();
            untie.run();
            Folders.delete(folder);
        }));
        Wait.until(
                "MariaDB starts",
                () -> !server.isAlive() || Processes.read(output).contains("ready for connections"));
        assertThat(server.isAlive()).as(Processes.read(output)).isTrue();
    }

    /** True also in CI, where a missing server is a failure and not a reason to skip. */
    public static boolean isExpected() {
        return System.getenv("CI") != null || Files.isExecutable(Processes.program("mariadbd"));
    }

    /** Skips the calling test where MariaDB is not installed. */
    public static synchronized MariaDbServer shared() {
        Assumptions.assumeTrue(isExpected(), "MariaDB is not installed: mariadbd was not found");
        try {
            if (shared == null) {
                shared = new MariaDbServer();
            }
            return shared;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Creates an empty database, and returns its URL. */
    public String createDatabase() {
        String name = "test_" + UUID.randomUUID().toString().substring(0, 8);
        query("CREATE DATABASE " + name);
        return url(name);
    }

    /** The number of prepared branches on the whole server. */
    public int prepared() {
        return query("XA RECOVER");
    }

    private int query(String sql) {
        try (Connection connection = DriverManager.getConnection(url(""), USER, PASSWORD);
                Statement statement = connection.createStatement()) {
            int count = 0;
            ResultSet rows = statement.execute(sql) ? statement.getResultSet() : null;
            while (rows != null && rows.next()) {
                count++;
            }
            return count;
        } catch (SQLException e) {
            throw new IllegalStateException(sql + " failed", e);
        }
    }

    private String url(String database) {
        return "jdbc:mariadb://" + Ports.LOOPBACK + ":" + port + "/" + database;
    }

    private static List<String> command(String name, List<String> options, String... more) {
        List<String> command = new ArrayList<>(List.of(Processes.program(name).toString()));
        command.addAll(options);
        command.addAll(List.of(more));
        return command;
    }
}
