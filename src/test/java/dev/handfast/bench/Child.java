package dev.handfast.bench;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.PrintStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.springframework.util.FileSystemUtils;

/** A measured JVM, which takes orders on its standard input. */
final class Child implements AutoCloseable {

    static final Duration PATIENCE = Duration.ofMinutes(2);

    private final Path folder;
    private final Path log;
    private final Process process;

    /** The main class gets a new folder as its first argument. */
    Child(String logName, List<String> jvmFlags, Class<?> main, List<String> arguments) {
        log = Path.of("target", "service-logs", logName + ".log");
        try {
            folder = Files.createTempDirectory("handfast-bench-");
            List<String> command = new ArrayList<>();
            command.add(Path.of(System.getProperty("java.home"), "bin", "java").toString());
            command.addAll(Lab.JVM_FLAGS);
            command.addAll(jvmFlags);
            command.addAll(List.of("-cp", System.getProperty("java.class.path"), main.getName(), folder.toString()));
            command.addAll(arguments);
            Files.createDirectories(log.getParent());
            process = new ProcessBuilder(command).redirectError(log.toFile()).start();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    ProcessHandle process() {
        return process.toHandle();
    }

    String ask(String order, Duration patience) {
        new PrintStream(process.getOutputStream(), true).println(order);
        return CompletableFuture.supplyAsync(this::nextReply)
                .orTimeout(patience.toMillis(), TimeUnit.MILLISECONDS)
                .join();
    }

    /** The JVM itself may print too, as it does when a flight recording starts. */
    private String nextReply() {
        try {
            BufferedReader lines = process.inputReader();
            for (String line = lines.readLine(); line != null; line = lines.readLine()) {
                if (line.startsWith(ChildMain.REPLY)) {
                    return line.substring(ChildMain.REPLY.length());
                }
            }
            throw new IOException("A system has exited. Its output is in " + log + ".");
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Override
    public void close() {
        process.destroy();
        process.onExit().completeOnTimeout(process, 30, TimeUnit.SECONDS).join();
        process.destroyForcibly().onExit().join();
        try {
            FileSystemUtils.deleteRecursively(folder);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
