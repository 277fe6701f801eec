package dev.handfast.rig;

import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;
import java.util.jar.JarFile;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.springframework.util.DigestUtils;

/**
 * The commands that run target/handfast.jar. The quick one runs it unpacked, with a class data archive. That archive
 * holds only the libraries, so it outlasts changes to our code.
 */
final class ServiceJar {

    private static final Path JAR = Path.of("target", "handfast.jar").toAbsolutePath();
    private static final String MAIN = "dev.handfast.service.HandfastService";
    private static final Path WORK = JAR.resolveSibling("rig");
    private static final String JAVA =
            Path.of(System.getProperty("java.home"), "bin", "java").toString();

    /** Compiling is a third of what a start costs, and inlining less makes it cheaper. */
    private static final List<String> OPTIONS = List.of(
            "-XX:TieredStopAtLevel=1",
            "-XX:C1MaxInlineSize=6",
            "-XX:C1MaxInlineLevel=2",
            "-XX:+UseSerialGC",
            "-Xmx256m");

    private static @Nullable List<String> quick;

    private ServiceJar() {}

    static List<String> plain() {
        return plain(JAR);
    }

    static List<String> plain(Path jar) {
        if (!Files.exists(jar)) {
            throw new IllegalStateException(jar + " is missing. Run this test with ./mvnw verify.");
        }
        return List.of(JAVA, "-jar", jar.toAbsolutePath().toString());
    }

    static synchronized List<String> released() {
        Path jar = Release.folder().resolve("target/handfast.jar").toAbsolutePath();
        Path unpacked = jar.resolveSibling("unpacked");
        try {
            try (FileChannel lock =
                    FileChannel.open(jar.resolveSibling("lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE)) {
                lock.lock();
                if (!Files.exists(unpacked)) {
                    extract(jar, unpacked);
                }
            }
            List<String> command = new ArrayList<>(List.of(JAVA));
            command.addAll(OPTIONS);
            command.addAll(
                    ClassArchive.options(unpacked.resolve(jar.getFileName()).toString(), MAIN));
            command.add(MAIN);
            return command;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static void extract(Path jar, Path destination) {
        List<String> command = with(plain(jar), "-Djarmode=tools", "-XX:TieredStopAtLevel=1");
        command.addAll(List.of("extract", "--destination", destination.toString()));
        Processes.run(jar.getParent(), command);
    }

    static synchronized List<String> quick() {
        if (quick == null) {
            try (FileChannel lock = FileChannel.open(
                    Files.createDirectories(WORK).resolve("lock"),
                    StandardOpenOption.CREATE,
                    StandardOpenOption.WRITE)) {
                // The test JVMs share the archive.
                lock.lock();
                quick = prepare();
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        }
        return quick;
    }

    /** Adds options for the JVM to a command. */
    static List<String> with(List<String> command, String... options) {
        List<String> longer = new ArrayList<>(command);
        longer.addAll(1, List.of(options));
        return longer;
    }

    private static List<String> prepare() throws IOException {
        // A soak is no fork of Maven's, and may run beside another.
        Path unpacked = WORK.resolve(
                "unpacked-" + Long.getLong("fork", ProcessHandle.current().pid()));
        Folders.delete(unpacked);
        extract(JAR, unpacked);
        Path application = unpacked.resolve(JAR.getFileName());
        String libraryNames;
        try (JarFile jar = new JarFile(application.toFile())) {

            libraryNames = jar.getManifest().getMainAttributes().getValue("Class-Path");
        }
        byte[] identity = (JAVA + Runtime.version() + libraryNames).getBytes(StandardCharsets.UTF_8);
        Path cache = Files.createDirectories(WORK.resolve(DigestUtils.md5DigestAsHex(identity)));
        if (!Files.exists(cache.resolve("lib"))) {
            Files.move(unpacked.resolve("lib"), cache.resolve("lib"));
        }
        Folders.delete(unpacked.resolve("lib"));
        String libraries = Stream.of(libraryNames.split(" "))
                .map(name -> cache.resolve(name).toString())
                .collect(Collectors.joining(File.pathSeparator));

        List<String> command = new ArrayList<>(List.of(JAVA));
        command.addAll(OPTIONS);
        command.addAll(List.of("-cp", libraries + File.pathSeparator + application, MAIN));
        Path archive = cache.resolve("classes.jsa");
        if (!Files.exists(archive)) {
            train(with(command, "-XX:DumpLoadedClassList=" + cache.resolve("classes.txt")));
            List<String> dump = new ArrayList<>(List.of(JAVA, "-Xshare:dump", "-XX:SharedClassListFile=classes.txt"));
            dump.addAll(List.of("-XX:SharedArchiveFile=partial.jsa", "-cp", libraries));
            Processes.run(cache, dump);
            Files.move(cache.resolve("partial.jsa"), archive, StandardCopyOption.ATOMIC_MOVE);
        }
        return List.copyOf(with(command, "-XX:SharedArchiveFile=" + archive));
    }

    /** Makes one transfer between PostgreSQL and H2, to load the classes that tests will need. */
    private static void train(List<String> command) {
        PostgresServer server = PostgresServer.shared(0);
        String database = server.createDatabase();
        try (ServiceProcess service = new ServiceProcess(() -> command)) {
            service.database("a", server.url(database), server.password())
                    .set("handfast.databases.b.url", "jdbc:h2:file:" + service.dataDir() + "/h2/b")
                    .start();
            ServiceClient client = service.client();
            client.openAccount(1, 1);
            client.openAccount(1_000_000, 0);
            client.send(Transfer.of(1, 1_000_000, 1));
            client.get("/ops/in-doubt");
            service.terminate();
        } finally {
            server.dropDatabase(database);
        }
    }
}
