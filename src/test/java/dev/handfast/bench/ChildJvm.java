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
import org.jspecify.annotations.Nullable;
import org.springframework.util.FileSystemUtils;

/** The benchmark's side of a {@link ChildMain}. */
final class ChildJvm implements Contestant {

    enum Mode {
        HTTP,
        LIBRARY
    }

    private static final Duration PATIENCE = Duration.ofMinutes(2);

    private final Manager manager;
    private final Mode mode;
    private final Books books;
    private final List<String> extraFlags;
    private final Path log;
    private @Nullable Path folder;
    private @Nullable Process process;
    private int port;

    ChildJvm(Lab lab, Manager manager, Mode mode) {
        this.manager = manager;
        this.mode = mode;
        this.books = new Books(lab, 2, lab.options.accounts());
        this.extraFlags = new ArrayList<>(isPeer() ? lab.options.peerJvm() : lab.options.jvm());
        if (!isPeer()) {
            lab.options.flags().forEach(flag -> extraFlags.add("-D" + flag.substring(2)));
        }
        this.log = Path.of("target", "service-logs", Options.spelling(mode) + "-" + Options.spelling(manager) + ".log");
    }

    @Override
    public String name() {
        return manager.title;
    }

    @Override
    public Books books() {
        return books;
    }

    @Override
    public boolean isPeer() {
        return manager != Manager.HANDFAST;
    }

    @Override
    public void start() {
        try {
            folder = Files.createTempDirectory("handfast-bench-");
            List<String> command = new ArrayList<>();
            command.add(Path.of(System.getProperty("java.home"), "bin", "java").toString());
            command.addAll(Lab.JVM_FLAGS);
            command.addAll(extraFlags);
            command.addAll(List.of("-cp", System.getProperty("java.class.path"), ChildMain.class.getName()));
            command.addAll(List.of(mode.name(), manager.name(), folder.toString()));
            books.shards().forEach(shard -> command.add(shard.url()));
            Files.createDirectories(log.getParent());
            process = new ProcessBuilder(command).redirectError(log.toFile()).start();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        port = Integer.parseInt(ask("port", PATIENCE));
    }

    @Override
    public ProcessHandle process() {
        return started().toHandle();
    }

    @Override
    public void resizePool(int size) {
        ask("pool " + size, PATIENCE);
    }

    @Override
    public Run run(Workload workload, Duration length) {
        if (mode == Mode.HTTP) {
            return HttpLoad.run(port, workload, books.traffic(workload), length);
        }
        String order = "run %s %s %s %s".formatted(workload.kind(), workload.clients(), books.accounts(), length);
        return Run.fromLine(ask(order, PATIENCE.plus(length)));
    }

    private String ask(String order, Duration patience) {
        new PrintStream(started().getOutputStream(), true).println(order);
        return CompletableFuture.supplyAsync(this::nextReply)
                .orTimeout(patience.toMillis(), TimeUnit.MILLISECONDS)
                .join();
    }

    /** The JVM itself may print too, as it does when a flight recording starts. */
    private String nextReply() {
        try {
            BufferedReader lines = started().inputReader();
            for (String line = lines.readLine(); line != null; line = lines.readLine()) {
                if (line.startsWith(ChildMain.REPLY)) {
                    return line.substring(ChildMain.REPLY.length());
                }
            }
            throw new IOException(name() + " has exited. Its output is in " + log + ".");
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private Process started() {
        if (process == null) {
            throw new IllegalStateException(name() + " has not been started");
        }
        return process;
    }

    @Override
    public void close() {
        try {
            if (process != null) {
                process.destroy();
                process.onExit()
                        .completeOnTimeout(process, 30, TimeUnit.SECONDS)
                        .join();
                process.destroyForcibly().onExit().join();
            }
            FileSystemUtils.deleteRecursively(folder);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
