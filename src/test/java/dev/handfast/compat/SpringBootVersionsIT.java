package dev.handfast.compat;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Broker;
import dev.handfast.rig.MariaDbServer;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Processes;
import dev.handfast.rig.Shard;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.DriverManagerDataSource;
import org.springframework.util.FileSystemUtils;

/**
 * Runs the tests of the application in src/it/shop on the installed library, with each Spring Boot's own drivers.
 * {@code -Dboot.versions} takes other versions than the oldest and the newest.
 */
@Tag("no-release")
class SpringBootVersionsIT {

    /** What Spring Boot 4 has renamed. */
    private static final Map<String, String> IN_BOOT_3 = Map.of(
            "spring-boot-starter-data-jpa-test", "spring-boot-starter-test",
            "org.springframework.boot</groupId>\n      <artifactId>spring-boot-starter-flyway",
                    "org.flywaydb</groupId><artifactId>flyway-core",
            "testcontainers-jdbc", "jdbc",
            "boot.data.jpa.test.autoconfigure", "boot.test.autoconfigure.orm.jpa",
            "boot.jdbc.test.autoconfigure", "boot.test.autoconfigure.jdbc",
            "boot.jdbc.autoconfigure", "boot.autoconfigure.jdbc",
            "boot.health.actuate.endpoint", "boot.actuate.health");

    static String[] versions() {
        return System.getProperty("boot.versions", "3.5.16,4.2.0").split(",");
    }

    @ParameterizedTest
    @MethodSource("versions")
    void anOrdinaryApplicationPassesItsTests(String version, @TempDir Path folder) throws Exception {
        Path project = copyFor(version, folder.resolve("shop"));
        String audit = MariaDbServer.shared().createDatabase();
        JdbcTemplate seen =
                new JdbcTemplate(new DriverManagerDataSource(audit, MariaDbServer.USER, MariaDbServer.PASSWORD));
        seen.execute("CREATE TABLE seen (id int)");
        try (Broker broker = new Broker(folder.resolve("broker"));
                Shard shop = Shard.create("shop", PostgresServer.shared(0));
                Shard container = Shard.create("container", PostgresServer.shared(0))) {
            Processes.run(
                    project,
                    List.of(
                            "env",
                            "SHOP_URL=" + shop.url(),
                            "CONTAINER_URL=" + container.url(),
                            "SHOP_PASSWORD=" + PostgresServer.PASSWORD,
                            "AUDIT_URL=" + audit,
                            "AUDIT_USER=" + MariaDbServer.USER,
                            "AUDIT_PASSWORD=" + MariaDbServer.PASSWORD,
                            "BROKER_URL=" + broker.url(),
                            Path.of("mvnw").toAbsolutePath().toString(),
                            "--batch-mode",
                            "--quiet",
                            "-DargLine=-XX:TieredStopAtLevel=1",
                            "-Dlibrary.version=" + System.getProperty("library.version"),
                            "test"));

            assertThat(shop.query("SELECT id FROM purchase ORDER BY id")).containsExactly("10", "20", "22", "31", "40");
            assertThat(container.query("SELECT id FROM purchase")).containsExactly("50");
            assertThat(seen.queryForList("SELECT id FROM seen ORDER BY id", Integer.class))
                    .containsExactly(10, 22, 31, 50);
            assertThat(project.resolve("data/log"))
                    .as("the application's own log")
                    .doesNotExist();
        }
    }

    private static Path copyFor(String version, Path project) throws IOException {
        FileSystemUtils.copyRecursively(Path.of("src/it/shop"), project);
        Map<String, String> changes = new HashMap<>(version.startsWith("3.") ? IN_BOOT_3 : Map.of());
        changes.put("<version>4.2.0<", "<version>" + version + "<");
        try (Stream<Path> files = Files.walk(project)) {
            for (Path file : files.filter(Files::isRegularFile).toList()) {
                String text = Files.readString(file);
                for (Map.Entry<String, String> change : changes.entrySet()) {
                    text = text.replace(change.getKey(), change.getValue());
                }
                Files.writeString(file, text);
            }
        }
        return project;
    }
}
