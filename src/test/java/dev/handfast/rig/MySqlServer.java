package dev.handfast.rig;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import org.junit.jupiter.api.Assumptions;

/** A real MySQL server, with its binary log on. MariaDB's packages take the name mysqld, so PATH is of no use. */
public final class MySqlServer extends InnoDbServer {

    /** Where .ci/run installs it. */
    private static final Path PROGRAM = Path.of(Objects.requireNonNullElse(
            System.getenv("MYSQLD"), System.getProperty("user.home") + "/.cache/handfast/mysql/bin/mysqld"));

    private static MySqlServer shared;

    private MySqlServer() {
        super("mysql");
        Processes.run(folder, commandOf(PROGRAM, "--initialize-insecure"));
        start();
        query("GRANT XA_RECOVER_ADMIN ON *.* TO " + USER + ", " + WATCHER);
        query("GRANT SELECT ON performance_schema.data_lock_waits TO " + WATCHER);
    }

    /** The one that the whole test JVM shares, running. Skips the calling test where MySQL is not installed. */
    public static synchronized MySqlServer shared() {
        Assumptions.assumeTrue(isExpected(PROGRAM), "MySQL is not installed: set MYSQLD to its mysqld");
        if (shared == null) {
            shared = new MySqlServer();
        }
        shared.start();
        return shared;
    }

    @Override
    ProcessBuilder command() throws IOException {
        return server(PROGRAM, List.of("--mysqlx=OFF"));
    }
}
