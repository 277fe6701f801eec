package dev.handfast.rig;

import dev.handfast.service.HandfastService;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.UUID;
import java.util.stream.Stream;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.activemq.autoconfigure.ActiveMQAutoConfiguration;
import org.springframework.boot.artemis.autoconfigure.ArtemisAutoConfiguration;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.boot.context.properties.source.ConfigurationPropertySources;
import org.springframework.core.env.SimpleCommandLinePropertySource;
import org.springframework.core.env.StandardEnvironment;

/** {@code ./mvnw spring-boot:test-run}: the service on two PostgreSQL servers that keep their data. */
@SpringBootApplication // Only so that the Maven plugin prefers this to other main classes among the tests.
public final class LocalPostgresRun {

    private static final String DATA_DIR = "handfast.data-dir";

    private LocalPostgresRun() {}

    public static void main(String[] args) throws IOException {
        Path home = Files.createDirectories(home(args));
        FileChannel lock = FileChannel.open(home.resolve("lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
        if (lock.tryLock() == null) {
            System.err.println("Another test-run is using " + home + ". Stop it, or set another " + DATA_DIR + ".");
            System.exit(1);
        }
        String password = password(home.resolve("password"));
        List<EmbeddedServer> servers = List.of(
                EmbeddedServer.keptIn(home.resolve("a"), password), EmbeddedServer.keptIn(home.resolve("b"), password));
        // Spring runs these handlers after it has closed the service, so work in flight drains first.
        SpringApplication.getShutdownHandlers().add(() -> stop(servers, lock));
        serve("a", servers.get(0));
        serve("b", servers.get(1));
        // The tests' class path has message brokers, which the service has not.
        System.setProperty(
                "spring.autoconfigure.exclude",
                ArtemisAutoConfiguration.class.getName() + "," + ActiveMQAutoConfiguration.class.getName());
        HandfastService.main(withDataDir(args, home));
    }

    /** A folder inside the data folder, because the log of the H2 shards would not fit these databases. */
    private static Path home(String[] args) {
        StandardEnvironment environment = new StandardEnvironment();
        environment.getPropertySources().addFirst(new SimpleCommandLinePropertySource(args));
        ConfigurationPropertySources.attach(environment);
        return Path.of(environment.getProperty(DATA_DIR, "data"), "postgres").toAbsolutePath();
    }

    private static String[] withDataDir(String[] args, Path home) {
        String flag = "--" + DATA_DIR + "=";
        return Stream.concat(Stream.of(args).filter(arg -> !arg.startsWith(flag)), Stream.of(flag + home))
                .toArray(String[]::new);
    }

    private static String password(Path file) throws IOException {
        if (!Files.exists(file)) {
            // Only its owner can read a temporary file.
            Path fresh = Files.createTempFile(file.getParent(), "password", ".new");
            Files.writeString(fresh, UUID.randomUUID().toString(), StandardOpenOption.SYNC);
            Files.move(fresh, file, StandardCopyOption.ATOMIC_MOVE);
        }
        return Files.readString(file);
    }

    private static void serve(String name, EmbeddedServer server) {
        server.start();
        String prefix = "handfast.databases." + name;
        System.setProperty(prefix + ".url", server.url("postgres"));
        System.setProperty(prefix + ".username", PostgresServer.USER);
        System.setProperty(prefix + ".password", server.password());
        System.out.println("Shard " + name + " is " + server.url("postgres"));
    }

    private static void stop(List<EmbeddedServer> servers, FileChannel lock) {
        try (lock) {
            servers.forEach(EmbeddedServer::stop);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
