package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** A main class of the tests, in a JVM of its own. Closing it sends SIGKILL. */
public final class JavaProcess implements AutoCloseable {

    /** For a process that is measured, or loaded by one that is. */
    private static final boolean COMPILES_FULLY = Boolean.getBoolean("rig.compile-fully");

    private final Path output;
    private final Process process;
    private final Runnable untie;
    private int debugPort;

    public JavaProcess(Class<?> main, Path folder, List<String> arguments) throws IOException {
        this(System.getProperty("java.class.path"), main, folder, arguments);
    }

    public JavaProcess(String classPath, Class<?> main, Path folder, List<String> arguments) throws IOException {
        this(folder, launching(classPath, main), arguments);
    }

    private JavaProcess(Path folder, List<String> options, List<String> arguments) throws IOException {
        output = Files.createTempFile(folder, "output", ".log");
        List<String> command = java();
        command.addAll(options);
        command.addAll(arguments);
        process = new ProcessBuilder(command)
                .directory(folder.toFile())
                .redirectErrorStream(true)
                .redirectOutput(output.toFile())
                .start();
        untie = Processes.tieToThisJvm(process.toHandle(), "KILL");
    }

    /** One to which {@link #debugger} can attach. */
    public static JavaProcess debuggable(Class<?> main, Path folder, List<String> arguments) throws IOException {
        int port = Ports.free();
        String agent = "-agentlib:jdwp=transport=dt_socket,server=y,suspend=n,address=" + Ports.LOOPBACK + ":" + port;
        List<String> options = launching(System.getProperty("java.class.path"), main);
        options.add(0, agent);
        JavaProcess process = new JavaProcess(folder, options, arguments);
        process.debugPort = port;
        return process;
    }

    public static JavaProcess ofJar(Path jar, Path folder, List<String> arguments, String... options)
            throws IOException {
        List<String> all = new ArrayList<>(List.of(options));
        all.addAll(List.of("-jar", jar.toString()));
        return new JavaProcess(folder, all, arguments);
    }

    private static List<String> launching(String classPath, Class<?> main) throws IOException {
        boolean usual = !COMPILES_FULLY && classPath.equals(System.getProperty("java.class.path"));
        List<String> options =
                new ArrayList<>(usual ? ClassArchive.options(classPath, main.getName()) : List.of("-cp", classPath));
        options.add(main.getName());
        return options;
    }

    static List<String> java() {
        List<String> command = new ArrayList<>(
                List.of(Path.of(System.getProperty("java.home"), "bin", "java").toString(), "-XX:+UseSerialGC"));
        if (!COMPILES_FULLY) {
            command.addAll(List.of("-XX:TieredStopAtLevel=1", "-XX:C1MaxInlineSize=6", "-XX:C1MaxInlineLevel=2"));
        }
        return command;
    }

    public Debugger debugger() {
        return new Debugger(debugPort);
    }

    /** Writes a line to its standard input. */
    public void send(String line) throws IOException {
        process.getOutputStream().write((line + "\n").getBytes(StandardCharsets.UTF_8));
        process.getOutputStream().flush();
    }

    public void awaitOutput(String text) {
        Wait.until("the process prints " + text, () -> !process.isAlive() || output().contains(text));
        assertThat(output()).contains(text);
    }

    public ProcessHandle handle() {
        return process.toHandle();
    }

    public void freeze() {
        Processes.signal(process.toHandle(), "STOP");
    }

    public void thaw() {
        Processes.signal(process.toHandle(), "CONT");
    }

    public String output() {
        return Processes.read(output);
    }

    @Override
    public void close() {
        process.destroyForcibly().onExit().join();
        untie.run();
    }
}
