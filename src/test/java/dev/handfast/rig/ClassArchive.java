package dev.handfast.rig;

import java.io.File;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.channels.FileLock;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.springframework.util.DigestUtils;

/**
 * Halves what it costs to start a main class again and again. Its first process notes the libraries' classes that it loads,
 * and later ones map those from an archive in target/rig.
 */
final class ClassArchive {

    /** A shorter list is of a process that did not get far, and a younger one may still be growing. */
    private static final int LEAST_LINES = 4_000;

    private static final long QUIET_MILLIS = 2_000;

    private ClassArchive() {}

    /** Options for the JVM, the class path included. An archive can hold only the jars at its start. */
    static synchronized List<String> options(String classPath, String main) throws IOException {
        Map<Boolean, List<String>> parts = Stream.of(classPath.split(File.pathSeparator))
                .collect(Collectors.partitioningBy(part -> part.endsWith(".jar")));
        String jars = String.join(File.pathSeparator, parts.get(true));
        String path = Stream.concat(parts.get(true).stream(), parts.get(false).stream())
                .collect(Collectors.joining(File.pathSeparator));
        byte[] identity = (Runtime.version() + jars).getBytes(StandardCharsets.UTF_8);
        Path cache = Files.createDirectories(Path.of("target", "rig", main + "-" + DigestUtils.md5DigestAsHex(identity))
                .toAbsolutePath());
        Path list = cache.resolve("classes.txt");
        Path archive = cache.resolve("classes.jsa");
        try (FileChannel file =
                        FileChannel.open(cache.resolve("lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
                FileLock lock = file.tryLock()) {
            if (lock != null && !Files.exists(archive) && isQuiet(list)) {
                List<String> lines = Files.exists(list) ? Files.readAllLines(list) : List.of();
                if (lines.size() < LEAST_LINES) {
                    Files.deleteIfExists(list);
                    return List.of("-XX:DumpLoadedClassList=" + Files.createFile(list), "-cp", path);
                }
                dump(cache, lines, jars);
            }
        }
        return List.of("-XX:SharedArchiveFile=" + archive, "-Xlog:cds=off", "-cp", path);
    }

    private static boolean isQuiet(Path list) throws IOException {
        return !Files.exists(list)
                || System.currentTimeMillis() - Files.getLastModifiedTime(list).toMillis() > QUIET_MILLIS;
    }

    private static void dump(Path cache, List<String> lines, String jars) throws IOException {
        // A kill may have cut the last line short.
        Files.write(cache.resolve("whole.txt"), lines.subList(0, lines.size() - 1));
        List<String> command = JavaProcess.java();
        command.addAll(List.of(
                "-Xshare:dump", "-XX:SharedClassListFile=whole.txt", "-XX:SharedArchiveFile=partial.jsa", "-cp", jars));
        Processes.run(cache, command);
        Files.move(cache.resolve("partial.jsa"), cache.resolve("classes.jsa"), StandardCopyOption.ATOMIC_MOVE);
    }
}
