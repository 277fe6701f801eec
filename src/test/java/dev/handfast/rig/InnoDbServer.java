package dev.handfast.rig;

import java.io.IOException;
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

/** What MariaDB and MySQL share. Their user has every right on the databases that a test creates, and no other. */
public abstract class InnoDbServer extends ServerProgram {

    /** A second user, who may also see who waits for a lock. */
    public static final String WATCHER = "watcher";

    private final String scheme;

    InnoDbServer(String scheme) {
        this.scheme = scheme;
    }

    List<String> commandOf(Path program, String... more) {
        List<String> command = new ArrayList<>(List.of(
                program.toString(),
                "--no-defaults",
                "--datadir=" + folder.resolve("data"),
                "--user=" + System.getProperty("user.name")));
        command.addAll(List.of(more));
        return command;
    }

    ProcessBuilder server(Path program, List<String> options) throws IOException {
        String users = """
                CREATE USER IF NOT EXISTS %1$s IDENTIFIED BY '%2$s';
                GRANT ALL ON `test\\_%%`.* TO %1$s;
                CREATE USER IF NOT EXISTS %3$s IDENTIFIED BY '%2$s';
                GRANT ALL ON `test\\_%%`.* TO %3$s;
                GRANT PROCESS ON *.* TO %3$s;
                CREATE USER IF NOT EXISTS admin IDENTIFIED BY '%2$s';
                GRANT ALL ON *.* TO admin WITH GRANT OPTION;
                """.formatted(USER, PASSWORD, WATCHER);
        Files.deleteIfExists(folder.resolve("socket.lock"));
        List<String> command = commandOf(
                program,
                "--bind-address=" + Ports.LOOPBACK,
                "--port=" + port,
                "--skip-name-resolve",
                "--socket=" + folder.resolve("socket"),
                "--init-file=" + Files.writeString(folder.resolve("init.sql"), users));
        command.addAll(options);
        return new ProcessBuilder(command);
    }

    @Override
    void probe() {
        query("CREATE DATABASE IF NOT EXISTS test_probe");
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

    /** A connection with every right. */
    public Connection connect() throws SQLException {
        return DriverManager.getConnection(url(""), "admin", PASSWORD);
    }

    /** Runs SQL with every right, and returns the number of its rows. */
    public int query(String sql) {
        try (Connection connection = connect();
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
        return "jdbc:" + scheme + "://" + Ports.LOOPBACK + ":" + port + "/" + database;
    }
}
