package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.SQLException;

/** A database server as one process on loopback. It keeps its port and its folder across kills, and ends with this JVM. */
public abstract class ServerProgram implements AutoCloseable {

    public static final String USER = "rig";
    public static final String PASSWORD = "rig-password";

    final Path folder = Folders.temporary("server");
    final int port = Ports.free();
    private Process process;
    private Runnable untie;

    ServerProgram() {
        Runtime.getRuntime().addShutdownHook(new Thread(this::close));
    }

    abstract ProcessBuilder command() throws IOException;

    /** Returns normally once the server takes connections. */
    abstract void probe() throws SQLException;

    /** True also in CI, where a missing program is a failure and not a reason to skip. */
    static boolean isExpected(Path program) {
        return System.getenv("CI") != null || Files.isExecutable(program);
    }

    public int port() {
        return port;
    }

    /** Does nothing if it is running. */
    public synchronized void start() {
        if (process != null) {
            return;
        }
        Path output = folder.resolve("output");
        try {
            process = command()
                    .directory(folder.toFile())
                    .redirectErrorStream(true)
                    .redirectOutput(Redirect.appendTo(output.toFile()))
                    .start();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        Process started = process;
        untie = Processes.tieToThisJvm(started.toHandle(), "KILL");
        Wait.until(
                getClass().getSimpleName() + " starts",
                () -> !started.isAlive() || catchThrowable(this::probe) == null);
        assertThat(started.isAlive()).as(Processes.read(output)).isTrue();
    }

    /** Sends SIGKILL, and returns once the process has gone. */
    public synchronized void kill() {
        if (process != null) {
            process.destroyForcibly().onExit().join();
            untie.run();
            process = null;
        }
    }

    @Override
    public void close() {
        kill();
        Folders.delete(folder);
    }
}
