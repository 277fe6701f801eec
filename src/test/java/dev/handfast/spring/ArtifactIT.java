package dev.handfast.spring;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.App;
import dev.handfast.rig.Processes;
import java.io.IOException;
import java.lang.module.ModuleFinder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.time.LocalDate;
import java.util.List;
import java.util.jar.JarEntry;
import java.util.jar.JarFile;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.springframework.transaction.support.TransactionTemplate;
import tools.jackson.databind.json.JsonMapper;

/** What an application gets from a Maven repository. */
class ArtifactIT {

    private static Path jar(String classifier) {
        return Path.of("target", "handfast-" + System.getProperty("library.version") + classifier + ".jar")
                .toAbsolutePath();
    }

    private static List<String> names(String classifier) throws IOException {
        try (JarFile jar = new JarFile(jar(classifier).toFile())) {
            assertThat(jar.stream().map(entry -> entry.getTimeLocal().toLocalDate()))
                    .containsOnly(LocalDate.of(2026, 1, 1));
            return jar.stream().map(JarEntry::getName).toList();
        }
    }

    private static String read(String file) throws IOException {
        try (JarFile jar = new JarFile(jar("").toFile())) {
            return new String(jar.getInputStream(jar.getEntry(file)).readAllBytes(), StandardCharsets.UTF_8);
        }
    }

    @ParameterizedTest
    @CsvSource({"'', class", "-sources, java", "-javadoc, html"})
    void eachJarHasTheApiAndNothingOfTheService(String classifier, String extension) throws IOException {
        assertThat(names(classifier))
                .contains("dev/handfast/Handfast." + extension)
                .noneMatch(name -> name.matches("(.*/)?(ledger/|service/|application\\.yaml).*"))
                .noneMatch(name -> name.matches("dev/handfast/(?!class-use).*/.*html"));
    }

    @Test
    void anIdeIsToldOnlyTheLibrarysSettings() throws IOException {
        String metadata = read("META-INF/spring-configuration-metadata.json");

        assertThat(JsonMapper.shared().readTree(metadata).required("properties").findValuesAsString("name"))
                .contains("handfast.databases", "handfast.log.databases", "handfast.transaction-timeout");
        assertThat(metadata).contains("Folder for the decision log").doesNotContain("ledger", "security");
    }

    @Test
    void thePomHasWhatReleasesHaveGivenAndNoMore() throws IOException {
        String pom =
                read("META-INF/maven/dev.handfast/handfast/pom.xml").replaceAll("(?s)<exclusions>.*?</exclusions>", "");

        assertThat(Pattern.compile("<artifactId>(.*)<").matcher(pom).results().map(name -> name.group(1)))
                .containsExactlyInAnyOrder(
                        "handfast",
                        "spring-boot-starter-jdbc",
                        "narayana-jta",
                        "jakarta.transaction-api",
                        "jboss-transaction-spi",
                        "jboss-logging",
                        "postgresql",
                        "mariadb-java-client",
                        "jspecify",
                        "pooled-jms");
        assertThat(pom).doesNotContain("${", "<license", "<developer", "spring.io", "spring-projects");
    }

    @Test
    void itIsTheModuleOfItsApisName() {
        assertThat(ModuleFinder.of(jar("")).find("dev.handfast")).isPresent();
    }

    @Test
    void byItselfItIsTheLogTool(@TempDir Path folder) {
        try (App app = new App(App.Product.H2, folder).start()) {
            TransactionTemplate named = app.template();
            named.setName("shop.Checkout.buy");
            named.executeWithoutResult(status -> app.insert(1, "a", "b"));
        }
        String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();

        Processes.run(folder, List.of("sh", "-c", "\"$0\" -jar \"$1\" . >printed", java, jar("").toString()));

        assertThat(folder.resolve("printed"))
                .content()
                .containsPattern("COMMIT .* name \"shop.Checkout.buy\"")
                .contains("is sound");
    }
}
