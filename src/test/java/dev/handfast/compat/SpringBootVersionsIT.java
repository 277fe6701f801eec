package dev.handfast.compat;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Broker;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.JavaProcess;
import dev.handfast.rig.MariaDbServer;
import dev.handfast.rig.MySqlServer;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Processes;
import dev.handfast.rig.ServerProgram;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.apache.activemq.artemis.jms.client.ActiveMQConnectionFactory;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.DriverManagerDataSource;
import org.springframework.jms.core.JmsTemplate;
import org.springframework.util.FileSystemUtils;

/**
 * Tests, packages and runs the application in src/it/shop on the installed library, with each Spring Boot's own drivers.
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
        JdbcTemplate seen = withTable(audit);
        try (Broker broker = new Broker(folder.resolve("broker"));
                Shard shop = Shard.create("shop", PostgresServer.shared(0));
                Shard container = Shard.create("container", PostgresServer.shared(0))) {
            List<String> settings = List.of(
                    "SHOP_URL=" + shop.url(),
                    "CONTAINER_URL=" + container.url(),
                    "SHOP_PASSWORD=" + PostgresServer.PASSWORD,
                    "AUDIT_USER=" + ServerProgram.USER,
                    "AUDIT_PASSWORD=" + ServerProgram.PASSWORD,
                    "BROKER_URL=" + broker.url());
            List<String> build = new ArrayList<>(List.of("env", "AUDIT_URL=" + audit));
            build.addAll(settings);
            build.addAll(List.of(
                    Path.of("mvnw").toAbsolutePath().toString(),
                    "--batch-mode",
                    "--quiet",
                    "-DargLine=-XX:TieredStopAtLevel=1",
                    "-Dspring-boot.aot.jvmArguments=-XX:TieredStopAtLevel=1",
                    "-Dlibrary.version=" + System.getProperty("library.version"),
                    "package"));
            Processes.run(project, build);

            assertThat(shop.query("SELECT id FROM purchase ORDER BY id")).containsExactly("10", "20", "22", "31", "40");
            assertThat(container.query("SELECT id FROM purchase")).containsExactly("50");
            assertThat(seen.queryForList("SELECT id FROM seen ORDER BY id", Integer.class))
                    .containsExactly(10, 22, 31, 50);
            assertThat(project.resolve("data/log"))
                    .as("the application's own log")
                    .doesNotExist();
            itsJarRunsWithAotOnMySqlAndSurvivesAKill(project, settings, shop, broker);
        }
    }

    private static void itsJarRunsWithAotOnMySqlAndSurvivesAKill(
            Path project, List<String> settings, Shard shop, Broker broker) throws Exception {
        String audit = MySqlServer.shared().createDatabase();
        JdbcTemplate seen = withTable(audit);
        List<String> flags = new ArrayList<>(List.of(
                "--AUDIT_URL=" + audit, "--server.address=127.0.0.1", "--server.port=0", "--handfast.data-dir=live"));
        settings.forEach(setting -> flags.add("--" + setting));
        Path jar = project.resolve("target/shop-1.jar");
        String aot = "-Dspring.aot.enabled=true";

        try (JavaProcess training = JavaProcess.ofJar(
                jar, project, flags, aot, "-Dspring.context.exit=onRefresh", "-Djava.io.tmpdir=" + project)) {
            training.awaitOutput("Transactions span the databases audit, default (primary)");
            training.handle().onExit().get();
        }
        assertThat(project.resolve("live")).as("what a training run leaves").doesNotExist();
        assertThat(project).isDirectoryNotContaining("glob:**/handfast-training-*");

        Fault commit = shop.proxy().every(CommitPoint.COMMIT).hold();
        try (JavaProcess killed = JavaProcess.ofJar(jar, project, flags, aot)) {
            killed.awaitOutput("Started Shop");
            new JmsTemplate(new ActiveMQConnectionFactory(broker.url())).convertAndSend("inbox", "60");
            commit.awaitHit();
        }
        commit.discard();
        try (JavaProcess again = JavaProcess.ofJar(jar, project, flags, aot)) {
            again.awaitOutput("Started Shop");
            Wait.untilAsserted(
                    "it has recovered",
                    () -> assertThat(shop.query("SELECT id FROM purchase")).contains("60"));
            assertThat(seen.queryForList("SELECT id FROM seen", Integer.class)).containsExactly(60);
            String port = again.output().replaceFirst("(?s).*Tomcat started on port (\\d+).*", "$1");
            HttpRequest ruling = HttpRequest.newBuilder(
                            URI.create("http://127.0.0.1:" + port + "/actuator/indoubt/none"))
                    .header("Content-Type", "application/json")
                    .POST(HttpRequest.BodyPublishers.ofString("{\"outcome\": \"ABORT\", \"reason\": \"a test\"}"))
                    .build();
            assertThat(HttpClient.newHttpClient()
                            .send(ruling, HttpResponse.BodyHandlers.ofString())
                            .body())
                    .contains("No transaction with this id");
        }
    }

    private static JdbcTemplate withTable(String url) {
        JdbcTemplate audit =
                new JdbcTemplate(new DriverManagerDataSource(url, ServerProgram.USER, ServerProgram.PASSWORD));
        audit.execute("CREATE TABLE seen (id int)");
        return audit;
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
