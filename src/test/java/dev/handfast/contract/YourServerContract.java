package dev.handfast.contract;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Processes;
import java.io.IOException;
import java.io.Reader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeAll;

/** The contract on a server that a file describes, as docs/databases.md says. */
class YourServerContract extends ServerContract {

    private static final Set<String> OF_THE_TEST = Set.of("decides", "kill", "start");

    private final Properties given = new Properties();

    @BeforeAll
    void read() throws IOException {
        try (Reader file = Files.newBufferedReader(Path.of(System.getProperty("contract")))) {
            given.load(file);
        }
        assertThat(given.containsKey("kill"))
                .as("kill and start are both given, or neither")
                .isEqualTo(given.containsKey("start"));
    }

    @Override
    Map<String, String> settings() {
        return given.stringPropertyNames().stream()
                .filter(name -> !OF_THE_TEST.contains(name))
                .collect(Collectors.toMap(name -> name, given::getProperty));
    }

    @Override
    boolean decides() {
        return Boolean.parseBoolean(given.getProperty("decides"));
    }

    @Override
    boolean canCrashServer() {
        return given.containsKey("kill");
    }

    @Override
    void crashServer() {
        Stream.of("kill", "start")
                .forEach(command -> Processes.run(Path.of("."), List.of("sh", "-c", given.getProperty(command))));
    }
}
