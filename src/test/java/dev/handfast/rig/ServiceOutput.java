package dev.handfast.rig;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.TestWatcher;

/** Prints the last lines of each service that ran during a failed test. Failsafe applies it to every test. */
public final class ServiceOutput implements BeforeEachCallback, TestWatcher {

    private record Run(Process process, Path output) {}

    private static final int SHOWN_LINES = 60;
    private static final List<Run> RUNS = new CopyOnWriteArrayList<>();

    static Path newFile() {
        try {
            Path folder = Files.createDirectories(Path.of("target", "service-logs"));
            return Files.createTempFile(folder, "service-", ".log");
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    static void watch(Process process, Path output) {
        RUNS.add(new Run(process, output));
    }

    @Override
    public void beforeEach(ExtensionContext context) {
        RUNS.removeIf(run -> !run.process().isAlive());
    }

    @Override
    public void testFailed(ExtensionContext context, Throwable cause) {
        if (!RUNS.isEmpty()) {
            System.out.println("=== " + context.getDisplayName() + " failed: " + cause);
        }
        for (Run run : RUNS) {
            List<String> lines = Processes.read(run.output()).lines().toList();
            System.out.println("--- The end of " + run.output() + ":");
            lines.stream().skip(Math.max(0, lines.size() - SHOWN_LINES)).forEach(System.out::println);
        }
    }
}
