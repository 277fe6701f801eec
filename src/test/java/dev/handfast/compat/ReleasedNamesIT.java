package dev.handfast.compat;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Release;
import dev.handfast.rig.ServiceProcess;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.jar.JarFile;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import tools.jackson.databind.JsonNode;
import tools.jackson.databind.json.JsonMapper;

/** Asks both jars what they offer. Whatever the released one names, today's has under the same name. */
class ReleasedNamesIT {

    private static final Set<String> PROSE =
            Set.of("description", "summary", "example", "examples", "info", "servers", "tags");

    @AutoClose
    private static final ServiceProcess RELEASED =
            ServiceProcess.plain().released(true).start();

    @AutoClose
    private static final ServiceProcess TODAY = ServiceProcess.plain().start();

    @Test
    void settings() {
        assertThat(settings(false)).containsAll(settings(true)).contains("handfast.databases.NAME.pool-size");
    }

    @Test
    void defaultsOfSettings() throws IOException {
        assertThat(defaults("target"))
                .containsAllEntriesOf(defaults(Release.folder() + "/target"))
                .containsKey("handfast.data-dir");
    }

    @Test
    void theClassesThatUsersWriteDown() throws IOException {
        String imports = "META-INF/spring/org.springframework.boot.autoconfigure.AutoConfiguration.imports";
        assertThat(read("target", imports).lines())
                .containsAll(read(Release.folder() + "/target", imports).lines().toList());
        assertThat(read("target", "META-INF/MANIFEST.MF"))
                .contains("Start-Class: dev.handfast.service.HandfastService");
    }

    @Test
    void routesParametersAndFields() {
        assertThat(described(TODAY))
                .containsAll(described(RELEASED))
                .anyMatch(name -> name.endsWith("/overdraftLimit"));
    }

    @Test
    void everyReleasedRouteIsServed() {
        JsonNode paths = description(RELEASED).required("paths");
        assertThat(paths).isNotEmpty();
        paths.forEachEntry((path, methods) -> methods.propertyNames().stream()
                .filter(name -> !name.equals("parameters"))
                .forEach(method -> {
                    Function<ServiceProcess, Answer> call = service ->
                            service.client().call(method.toUpperCase(Locale.ROOT), path.replaceAll("\\{.*?}", "1"));
                    assertThat(call.apply(TODAY)
                                    .expect(call.apply(RELEASED).status())
                                    .body())
                            .doesNotContain("no such route");
                }));
    }

    @ParameterizedTest
    @ValueSource(strings = {"/actuator/health", "/ops/status", "/ops/audit", "/ops/in-doubt"})
    void fieldsThatOperatorsRead(String path) {
        Function<ServiceProcess, Set<String>> fields =
                service -> names("", service.client().get(path).expect(200).json(), false);
        assertThat(fields.apply(TODAY)).containsAll(fields.apply(RELEASED));
    }

    @Test
    void metricsWithTheirLabels() {
        assertThat(series(TODAY)).containsAll(series(RELEASED)).contains("handfast_database_up{database=\"a\"}");
    }

    /** A start that meets an unknown setting lists the known ones. */
    private static List<String> settings(boolean released) {
        try (ServiceProcess service = new ServiceProcess().released(released).set("handfast.unknown", "1")) {
            Matcher list = Pattern.compile("The settings are (.*)\\.").matcher(service.refusal());
            assertThat(list.find()).isTrue();
            return List.of(list.group(1).split(", "));
        }
    }

    private static Map<String, String> defaults(String folder) throws IOException {
        return JsonMapper.shared()
                .readTree(read(folder, "META-INF/spring-configuration-metadata.json"))
                .required("properties")
                .valueStream()
                .filter(setting -> setting.has("defaultValue"))
                .collect(Collectors.toMap(
                        setting -> setting.required("name").asString(),
                        setting -> setting.get("defaultValue").toString()));
    }

    private static String read(String folder, String file) throws IOException {
        try (JarFile jar = new JarFile(folder + "/handfast.jar")) {
            return new String(jar.getInputStream(jar.getEntry(file)).readAllBytes(), StandardCharsets.UTF_8);
        }
    }

    private static JsonNode description(ServiceProcess service) {
        return service.client().get("/v3/api-docs").expect(200).json();
    }

    private static Set<String> described(ServiceProcess service) {
        return names("", description(service), true);
    }

    /** The path of every field. With values, also the types, the constants of enums and the names of parameters. */
    private static Set<String> names(String path, JsonNode node, boolean values) {
        Set<String> names = new TreeSet<>(Set.of(path));
        if (node.isArray()) {
            node.forEach(element -> names.addAll(names(path, element, values)));
        } else if (node.isObject()) {
            node.properties().stream()
                    .filter(field -> !PROSE.contains(field.getKey()))
                    .forEach(field -> names.addAll(names(path + "/" + field.getKey(), field.getValue(), values)));
        } else if (values && path.matches(".*/(type|enum|name|\\$ref)")) {
            names.add(path + "=" + node.asString());
        }
        return names;
    }

    private static List<String> series(ServiceProcess service) {
        return service.client()
                .get("/actuator/prometheus")
                .expect(200)
                .body()
                .lines()
                .filter(line -> line.startsWith("handfast_"))
                .map(line -> line.substring(0, line.lastIndexOf(' ')))
                .toList();
    }
}
