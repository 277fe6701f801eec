package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Assumptions;

/** A real PgBouncer on loopback before one server, from the installed program, with its default settings. */
public final class PgBouncer implements AutoCloseable {

    private final Path folder = Folders.temporary("pgbouncer");
    private final int port = Ports.free();
    private final Process process;
    private final Runnable untie;

    /** Skips the calling test where PgBouncer is not installed, except in CI. */
    public PgBouncer(int serverPort, String poolMode) throws IOException {
        Path program = Processes.program("pgbouncer");
        Assumptions.assumeTrue(System.getenv("CI") != null || Files.isExecutable(program), "pgbouncer was not found");
        Path users = Files.writeString(
                folder.resolve("users"), "\"%s\" \"%s\"\n".formatted(PostgresServer.USER, PostgresServer.PASSWORD));
        Path settings = Files.writeString(
                folder.resolve("pgbouncer.ini"), """
                [databases]
                * = host=%1$s port=%2$s
                [pgbouncer]
                listen_addr = %1$s
                listen_port = %3$s
                unix_socket_dir =
                auth_type = scram-sha-256
                auth_file = %4$s
                pool_mode = %5$s
                """.formatted(Ports.LOOPBACK, serverPort, port, users, poolMode));
        List<String> command = new ArrayList<>(List.of(program.toString(), settings.toString()));
        if (System.getProperty("user.name").equals("root")) {
            Files.setPosixFilePermissions(folder, PosixFilePermissions.fromString("rwxr-xr-x"));
            command.add("--user=nobody");
        }
        Path output = folder.resolve("output");
        process = new ProcessBuilder(command)
                .redirectErrorStream(true)
                .redirectOutput(output.toFile())
                .start();
        untie = Processes.tieToThisJvm(process.toHandle(), "KILL");
        Wait.until(
                "PgBouncer starts",
                () -> !process.isAlive() || Processes.read(output).contains("process up"));
        assertThat(process.isAlive()).as(Processes.read(output)).isTrue();
    }

    public String url(String database) {
        return PostgresServer.url(port, database);
    }

    @Override
    public void close() {
        process.destroyForcibly().onExit().join();
        untie.run();
        Folders.delete(folder);
    }
}
