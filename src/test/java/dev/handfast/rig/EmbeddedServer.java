package dev.handfast.rig;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** A server that runs as a process of this machine, and ends with this JVM at the latest. */
final class EmbeddedServer implements PostgresServer {

    private record Running(ProcessHandle postmaster, Runnable untie) {}

    private final Path home;
    private final Path data;
    private final String password;
    private final boolean temporary;
    private final Map<String, String> settings;
    private final int port = Ports.free();
    private List<String> environment = List.of();
    private @Nullable Running running;

    private EmbeddedServer(Path home, String password, boolean temporary, Map<String, String> settings) {
        this.home = home.toAbsolutePath().normalize();
        this.data = this.home.resolve("data");
        this.password = password;
        this.temporary = temporary;
        this.settings = new HashMap<>(settings);
        this.settings.put("port", String.valueOf(port));
        this.settings.put("listen_addresses", Ports.LOOPBACK);
        this.settings.put("unix_socket_directories", "");
        if (temporary) {
            // By default a killed server whose data is then replaced leaves its segments in /dev/shm.
            this.settings.put("dynamic_shared_memory_type", "mmap");
        }
    }

    /** A server whose data is deleted when it is closed, or when this JVM exits. */
    static EmbeddedServer temporary(Map<String, String> settings) {
        EmbeddedServer server = new EmbeddedServer(Folders.temporary("server"), PASSWORD, true, settings);
        Runtime.getRuntime().addShutdownHook(new Thread(server::close));
        return server;
    }

    /** A server that keeps its data in a folder, which the caller must have to itself. */
    static EmbeddedServer keptIn(Path home, String password) {
        EmbeddedServer server = new EmbeddedServer(home, password, false, SETTINGS);
        server.postmaster().ifPresent(EmbeddedServer::killTree);
        return server;
    }

    /** The dynamic linker fills in $LIB. */
    @Override
    public void shiftClock(Duration shift) {
        shell("echo %+d > clock.new && mv clock.new clock".formatted(shift.toSeconds()));
        if (environment.isEmpty()) {
            environment = List.of(
                    "LD_PRELOAD=/usr/$LIB/faketime/libfaketime.so.1",
                    "FAKETIME_TIMESTAMP_FILE=" + home.resolve("clock"),
                    "FAKETIME_NO_CACHE=1",
                    "FAKETIME_DONT_FAKE_MONOTONIC=1");
            stop();
            start();
        }
    }

    @Override
    public int port() {
        return port;
    }

    @Override
    public String password() {
        return password;
    }

    @Override
    public synchronized void start() {
        if (running != null) {
            return;
        }
        try {
            if (!Files.exists(data)) {
                initialise();
            }
            List<String> lines = new ArrayList<>();
            settings.forEach((name, value) -> lines.add(name + " = '" + value.replace("'", "''") + "'"));
            Files.write(data.resolve("rig.conf"), lines);
            // The pid in it may be an unreaped postmaster's, or by now a stranger's, and either would stop the start.
            Files.deleteIfExists(data.resolve("postmaster.pid"));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        try {
            // pg_ctl gives the server a session of its own, so Ctrl-C does not stop it before its clients.
            PostgresPrograms.run(home, environment, "pg_ctl", "start", "-w", "-D", data.toString(), "-l", "server.log");
        } catch (IllegalStateException e) {
            postmaster().ifPresent(EmbeddedServer::killTree);
            throw new IllegalStateException(
                    "PostgreSQL did not start:\n" + Processes.read(home.resolve("server.log")), e);
        }
        ProcessHandle postmaster = postmaster().orElseThrow();
        running = new Running(postmaster, Processes.tieToThisJvm(postmaster, "QUIT"));
    }

    /** Works aside and then renames, so that a kill cannot leave half a data directory. */
    private void initialise() throws IOException {
        Path fresh = home.resolve("data.new");
        Folders.delete(fresh);
        Path passwordFile = Files.writeString(Files.createDirectories(home).resolve("password.new"), password);
        List<String> arguments = new ArrayList<>(List.of(
                "--pgdata=" + fresh,
                "--username=" + USER,
                "--pwfile=" + passwordFile,
                "--auth=scram-sha-256",
                "--encoding=UTF8",
                "--locale=C"));
        if (temporary) {
            arguments.addAll(List.of("--no-sync", "--set=scram_iterations=16"));
        }
        PostgresPrograms.run(home, "initdb", arguments.toArray(String[]::new));
        Files.delete(passwordFile);
        Files.writeString(fresh.resolve("postgresql.conf"), "include 'rig.conf'\n", StandardOpenOption.APPEND);
        Files.move(fresh, data);
    }

    /** The process named in postmaster.pid, if it really is the server of this data directory. */
    private Optional<ProcessHandle> postmaster() {
        return Processes.read(data.resolve("postmaster.pid"))
                .lines()
                .findFirst()
                .filter(line -> line.matches("\\d+"))
                .flatMap(pid -> ProcessHandle.of(Long.parseLong(pid)))
                .filter(process -> process.info()
                        .commandLine()
                        .map(line -> line.endsWith("postgres -D " + data))
                        .orElseGet(() -> process.info().command().orElse("").endsWith("postgres.exe")));
    }

    @Override
    public synchronized void kill() {
        if (running != null) {
            killTree(running.postmaster());
            running.untie().run();
            running = null;
        }
    }

    private static void killTree(ProcessHandle postmaster) {
        // Frozen, the postmaster can neither fork a backend that the list would miss nor react to a backend's death.
        Processes.signal(postmaster, "STOP");
        List<ProcessHandle> tree = new ArrayList<>(postmaster.descendants().toList());
        tree.add(postmaster);
        tree.forEach(ProcessHandle::destroyForcibly);
        Wait.until("PostgreSQL is dead", () -> tree.stream().noneMatch(Processes::isRunning));
    }

    @Override
    public synchronized void stop() {
        stop("fast");
    }

    private void stop(String mode) {
        if (running != null) {
            if (Processes.isRunning(running.postmaster())) {
                PostgresPrograms.run(home, "pg_ctl", "stop", "-w", "-m", mode, "-D", data.toString());
            }
            running.untie().run();
            running = null;
        }
    }

    @Override
    public void shell(String script) {
        Processes.run(home, List.of("sh", "-ec", script));
    }

    @Override
    public synchronized void close() {
        stop(temporary ? "immediate" : "fast");
        if (temporary) {
            Folders.delete(home);
        }
    }
}
