package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Processes;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Slow;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Pastes the marketplace of docs/api.md into a shell, twice. It needs bash and curl. */
@Slow
class ApiPageIT {
    @Test
    void theMarketplaceWorksAsPastedAndPaysNothingTwice(@TempDir Path folder) throws IOException {
        try (ServiceProcess service = new ServiceProcess().inThisJvm().start()) {
            String page = Files.readString(Path.of("docs/api.md"));
            String script = Pattern.compile("```sh\n(.*?)```", Pattern.DOTALL)
                    .matcher(page.substring(0, page.indexOf("## Routes")))
                    .results()
                    .map(block -> block.group(1).replace("localhost:8080", "127.0.0.1:" + service.port()))
                    .collect(Collectors.joining());
            List<String> paste = List.of("bash", "-ec", "exec > printed\n" + script);

            Processes.run(folder, paste);
            assertThat(Files.readString(folder.resolve("printed")).split("\"type\":\""))
                    .as("events")
                    .hasSize(1 + 9);
            Processes.run(folder, paste);
            assertThat(Files.readString(folder.resolve("printed"))).doesNotContain("\"type\"");
            assertThat(LongStream.of(101, 102, 1_000_100).map(service.client()::balance))
                    .containsExactly(2_500L, 300L, 2_200L);
            service.client().audit();
        }
    }
}
