package dev.handfast.rig;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Assumptions;

/** A real Firebird 3 server from Debian's packages, with a root folder of its own, and one database that its user owns. */
public final class FirebirdServer extends ServerProgram {

    private static final Path PROGRAM = Processes.program("firebird");

    public FirebirdServer() throws IOException {
        Assumptions.assumeTrue(isExpected(PROGRAM), "Firebird is not installed: firebird was not found");
        Path installed;
        try (Stream<Path> folders = Files.list(Path.of("/usr/lib"))) {
            installed = folders.map(one -> one.resolve("firebird/3.0"))
                    .filter(Files::isDirectory)
                    .findFirst()
                    .orElseThrow();
        }
        for (String part : List.of("plugins", "intl", "lib", "firebird.msg", "plugins.conf")) {
            Files.createSymbolicLink(folder.resolve(part), installed.resolve(part));
        }
        Files.writeString(
                folder.resolve("firebird.conf"), """
                RemoteServicePort = %s
                RemoteBindAddress = %s
                SecurityDatabase = %s
                """.formatted(port, Ports.LOOPBACK, folder.resolve("security.fdb")));
        Files.writeString(
                folder.resolve("setup.sql"), """
                CREATE DATABASE '%1$s' USER SYSDBA;
                CREATE USER %3$s PASSWORD '%4$s';
                COMMIT;
                CREATE DATABASE '%2$s' USER %3$s PAGE_SIZE 8192 DEFAULT CHARACTER SET UTF8;
                """.formatted(folder.resolve("security.fdb"), database(), USER, PASSWORD));
        Processes.run(folder, inOwnRoot("isql-fb", "-bail", "-input", "setup.sql"));
        start();
    }

    public String database() {
        return folder.resolve("shop.fdb").toString();
    }

    private List<String> inOwnRoot(String... command) {
        List<String> all = new ArrayList<>(
                List.of("env", "FIREBIRD=" + folder, "FIREBIRD_LOCK=" + folder, "FIREBIRD_TMP=" + folder));
        all.addAll(List.of(command));
        return all;
    }

    @Override
    ProcessBuilder command() {
        return new ProcessBuilder(inOwnRoot(PROGRAM.toString()));
    }

    public String url() {
        return "jdbc:firebird://" + Ports.LOOPBACK + ":" + port + "/" + database();
    }

    @Override
    void probe() throws SQLException {
        DriverManager.getConnection(url(), USER, PASSWORD).close();
    }
}
