package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The packaged service as a process of its own. Its port, folder and settings last from one start to the next. */
public final class ServiceProcess implements AutoCloseable {

    private static final String READINESS = "/actuator/health/readiness";

    private final Supplier<List<String>> command;
    private final Path home = Folders.temporary("service");
    private final int port = Ports.free();
    private final ServiceClient client = new ServiceClient(port);
    private final Map<String, String> settings = new LinkedHashMap<>();
    private final List<String> jvmOptions = new ArrayList<>();
    private boolean released;
    private boolean inThisJvm;
    private Duration clockShift = Duration.ZERO;
    private @Nullable Process process;
    private Path output = home.resolve("not-started");
    private int debugPort;

    /** A service that has not been started, set up to start as quickly as it can. */
    public ServiceProcess() {
        this(ServiceJar::quick);
        set("springdoc.api-docs.enabled", "false").set("springdoc.swagger-ui.enabled", "false");
    }

    ServiceProcess(Supplier<List<String>> command) {
        this.command = command;
        set("server.port", String.valueOf(port));
        set("handfast.data-dir", home.resolve("data").toString());
    }

    /** A service that has not been started, and will be run with nothing but {@code java -jar}. */
    public static ServiceProcess plain() {
        return new ServiceProcess(ServiceJar::plain);
    }

    /** The same for the jar of another build. */
    public static ServiceProcess plain(Path jar) {
        return new ServiceProcess(() -> ServiceJar.plain(jar));
    }

    /** Runs later starts in the test's own JVM. They are much quicker, and cannot be killed or frozen. */
    public ServiceProcess inThisJvm() {
        inThisJvm = true;
        return this;
    }

    /** Sets a flag for later starts. */
    public ServiceProcess set(String name, String value) {
        settings.put(name, value);
        return this;
    }

    /** Removes the flags whose names start with the prefix. */
    public ServiceProcess unset(String prefix) {
        settings.keySet().removeIf(name -> name.startsWith(prefix));
        return this;
    }

    /** Sets the flags for one PostgreSQL database. */
    public ServiceProcess database(String name, String url, String password) {
        String prefix = "handfast.databases." + name;
        return set(prefix + ".url", url)
                .set(prefix + ".username", PostgresServer.USER)
                .set(prefix + ".password", password);
    }

    /** Chooses between the released jar and today's for later starts. */
    public ServiceProcess released(boolean released) {
        this.released = released;
        return this;
    }

    /** Sets the wall clock of later starts ahead or back, by libfaketime. */
    public ServiceProcess shiftClock(Duration shift) {
        clockShift = shift;
        return this;
    }

    public ServiceProcess jvmOption(String option) {
        jvmOptions.add(option);
        return this;
    }

    /** Lets a {@link Debugger} attach after later starts. */
    public ServiceProcess debuggable() {
        debugPort = Ports.free();
        return jvmOption(
                "-agentlib:jdwp=transport=dt_socket,server=y,suspend=n,address=" + Ports.LOOPBACK + ":" + debugPort);
    }

    public Debugger attachDebugger() {
        assertThat(debugPort).as("the port that debuggable() chooses").isPositive();
        return new Debugger(debugPort);
    }

    /** Starts the service unless it is running, and returns once it is ready. */
    public ServiceProcess start() {
        if (!isRunning()) {
            launch();
        }
        awaitReadyOrExit();
        assertThat(isRunning())
                .withFailMessage(() -> "The service did not start:\n" + output())
                .isTrue();
        return this;
    }

    /** Starts the service, requires that it exits with an error, and returns its output. */
    public String refusal() {
        launch();
        awaitReadyOrExit();
        if (isRunning()) {
            stop();
            throw new AssertionError("The service started, but should have refused to:\n" + output());
        }
        assertThat(awaitExit()).as("the exit code").isNotZero();
        return output();
    }

    /** Starts the process, and does not wait for it. */
    public void launch() {
        assertThat(isRunning()).as("already running").isFalse();
        List<String> flags =
                settings.entrySet().stream().map(flag -> "--" + flag).toList();
        output = ServiceOutput.newFile();
        if (inThisJvm) {
            process = new InThisJvm(flags, output);
            ServiceOutput.watch(process, output);
            return;
        }
        List<String> line =
                ServiceJar.with(released ? ServiceJar.released() : command.get(), jvmOptions.toArray(String[]::new));
        line.addAll(flags);
        try {
            ProcessBuilder builder = new ProcessBuilder(line);
            if (!clockShift.isZero()) {
                // The dynamic linker fills in $LIB. Without the last two, the JVM's timed waits would spin.
                builder.environment()
                        .putAll(Map.of(
                                "LD_PRELOAD",
                                "/usr/$LIB/faketime/libfaketime.so.1",
                                "FAKETIME",
                                "%+d".formatted(clockShift.toSeconds()),
                                "FAKETIME_DONT_FAKE_MONOTONIC",
                                "1",
                                "FAKETIME_FORCE_MONOTONIC_FIX",
                                "0"));
            }
            process = builder.directory(home.toFile())
                    .redirectErrorStream(true)
                    .redirectOutput(output.toFile())
                    .start();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        process.onExit().thenRun(Processes.tieToThisJvm(process.toHandle(), "KILL"));
        ServiceOutput.watch(process, output);
    }

    private void awaitReadyOrExit() {
        Wait.until(
                "the service is ready or has exited",
                () -> !isRunning() || client.get(READINESS).status() == 200);
    }

    /** Sends SIGKILL, if the service is running, and waits for its end. */
    public void kill() {
        if (isRunning()) {
            started().destroyForcibly();
            awaitExit();
        }
    }

    /** Sends SIGTERM, and waits for the service's end. */
    public void terminate() {
        askToTerminate();
        awaitExit();
    }

    /** Sends SIGTERM, and does not wait. */
    public void askToTerminate() {
        started().destroy();
    }

    public int awaitExit() {
        Wait.until("the service exits", () -> !isRunning());
        return started().exitValue();
    }

    public void freeze() {
        Processes.signal(started().toHandle(), "STOP");
    }

    public void thaw() {
        Processes.signal(started().toHandle(), "CONT");
    }

    /** Ends the service in the quickest way that it allows, for a test to which that makes no difference. */
    public void stop() {
        if (process instanceof InThisJvm) {
            terminate();
        } else {
            kill();
        }
    }

    /** Stops it, and starts again. */
    public void restart() {
        stop();
        start();
    }

    public boolean isRunning() {
        return process != null && process.isAlive();
    }

    public long pid() {
        return started().pid();
    }

    public int port() {
        return port;
    }

    public ServiceClient client() {
        return client;
    }

    public Path dataDir() {
        return home.resolve(settings.getOrDefault("handfast.data-dir", "data"));
    }

    /** What the latest start has printed so far. */
    public String output() {
        return Processes.read(output);
    }

    @Override
    public void close() {
        stop();
        Folders.delete(home);
    }

    private Process started() {
        if (process == null) {
            throw new IllegalStateException("The service has not been started");
        }
        return process;
    }
}
