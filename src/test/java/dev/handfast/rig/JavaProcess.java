package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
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

    public JavaProcess(Class<?> main, Path folder, List<String> arguments) throws IOException {
        this(System.getProperty("java.class.path"), main, folder, arguments);
    }

    public JavaProcess(String classPath, Class<?> main, Path folder, List<String> arguments) throws IOException {
        output = Files.createTempFile(folder, "output", ".log");
        List<String> command = new ArrayList<>(List.of(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-XX:+UseSerialGC",
                "-cp",
                classPath,
                main.getName()));
        if (!COMPILES_FULLY) {
            command.addAll(1, List.of("-XX:TieredStopAtLevel=1", "-XX:C1MaxInlineSize=6", "-XX:C1MaxInlineLevel=2"));
        }
        command.addAll(arguments);
        process = new ProcessBuilder(command)
                .directory(folder.toFile())
                .redirectErrorStream(true)
                .redirectOutput(output.toFile())
                .start();
        untie = Processes.tieToThisJvm(process.toHandle(), "KILL");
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
