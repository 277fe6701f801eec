package dev.handfast.rig;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.ProcessBuilder.Redirect;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.junit.jupiter.api.condition.OS;

/** Runs commands, and signals the processes that the rig started. */
public final class Processes {

    private Processes() {}

    /** Runs a command to its end, and fails with its output unless it succeeds. */
    public static void run(Path folder, List<String> command) {
        try {
            // A file, because a daemon that the command leaves behind would keep a pipe open.
            Path output = Files.createTempFile("handfast-command", ".log");
            Process process = new ProcessBuilder(command)
                    .directory(folder.toFile())
                    .redirectErrorStream(true)
                    .redirectOutput(output.toFile())
                    .start();
            try {
                if (process.onExit().orTimeout(10, TimeUnit.MINUTES).join().exitValue() != 0) {
                    throw new IllegalStateException(String.join(" ", command) + " failed:\n" + read(output));
                }
            } finally {
                process.destroyForcibly();
                output.toFile().delete();
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Where an installed program lies, or its bare name if it is not found. */
    static Path program(String name) {
        return Stream.of((System.getenv("PATH") + ":/usr/sbin").split(":"))
                .map(folder -> Path.of(folder, name))
                .filter(Files::isExecutable)
                .findFirst()
                .orElse(Path.of(name));
    }

    static void signal(ProcessHandle process, String signal) {
        run(Path.of("."), List.of("sh", "-c", "kill -" + signal + " " + process.pid()));
    }

    /** Unlike {@link ProcessHandle#isAlive}, false for a dead process that nobody has reaped. */
    static boolean isRunning(ProcessHandle process) {
        return process.isAlive() && process.info().command().isPresent();
    }

    /**
     * Has a process signalled when this JVM ends, even by SIGKILL: a shell waits for the end of a pipe that only this
     * JVM holds. Run the result once the process is gone, since its pid may then be given to another.
     */
    static Runnable tieToThisJvm(ProcessHandle process, String signal) {
        if (OS.WINDOWS.isCurrentOs()) {
            return () -> {};
        }
        try {
            String script = "trap '' INT HUP TERM; read line || kill -" + signal + " " + process.pid();
            Process watcher = new ProcessBuilder("sh", "-c", script)
                    .redirectErrorStream(true)
                    .redirectOutput(Redirect.DISCARD)
                    .start();
            return watcher::destroyForcibly;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** What a process has written so far, which may end in the middle of a character. */
    static String read(Path output) {
        try {
            return Files.exists(output) ? new String(Files.readAllBytes(output), StandardCharsets.UTF_8) : "";
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
