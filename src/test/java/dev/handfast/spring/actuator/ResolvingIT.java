package dev.handfast.spring.actuator;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.InDoubt;
import dev.handfast.rig.App;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Folders;
import dev.handfast.rig.Wait;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;
import org.springframework.boot.Banner;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.boot.test.util.TestPropertyValues;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.transaction.support.TransactionTemplate;
import tools.jackson.databind.json.JsonMapper;

/** An application's operator, who has its log and Actuator. */
@ExtendWith(OutputCaptureExtension.class)
class ResolvingIT {

    @EnableAutoConfiguration(
            excludeName = {
                "org.springframework.boot.artemis.autoconfigure.ArtemisAutoConfiguration",
                "org.springframework.boot.activemq.autoconfigure.ActiveMQAutoConfiguration"
            })
    static class Web {}

    private static final String RULING = "{\"outcome\": \"COMMIT\", \"reason\": \"the log is lost\"%s}";

    private String endpoint;

    @Test
    void aBlockedTransactionIsLoggedListedAndResolved(@TempDir Path folder, CapturedOutput output) throws Exception {
        try (App app = new App(App.Product.POSTGRES, folder.resolve("data")).start()) {
            Stream.of("a", "b")
                    .forEach(name ->
                            app.shard(name).proxy().every(CommitPoint.COMMIT).cut());
            TransactionTemplate named = app.template();
            named.setName("shop.Checkout.buy");
            named.executeWithoutResult(status -> app.insert(1, "a", "b"));
            app.stop();
            assertThat(app.start().handfast().inDoubt().transactions())
                    .map(InDoubt.Transaction::name)
                    .containsExactly("shop.Checkout.buy");
            app.stop();
            Folders.delete(folder.resolve("data"));
            Stream.of("a", "b").forEach(name -> app.shard(name).proxy().reset());

            try (ConfigurableApplicationContext context = serve(app)) {
                Wait.until("the log warns", () -> output.getOut().contains("on [a, b] is BLOCKED"));
                assertThat(call("/../health", null).body()).contains("\"blocked\":1");
                String id = "/"
                        + JsonMapper.shared()
                                .readTree(call("", null).body())
                                .at("/transactions/0/id")
                                .asString();
                expect(403, "management.endpoint.indoubt.access", call(id, RULING.formatted("")));

                TestPropertyValues.of("management.endpoint.indoubt.access=unrestricted")
                        .applyTo(context);
                expect(400, "COMMIT or ABORT", call(id, "{\"outcome\": \"maybe\"}"));
                expect(400, "JSON object", call(id, "[]"));
                expect(400, "only the fields", call(id, RULING.formatted(", \"dryRun\": true")));
                expect(400, "no query", call(id + "?dryRun=true", RULING.formatted("")));
                expect(400, "JSON object", call(id + "?outcome=ABORT&reason=a&dryRun=true", ""));
                expect(404, "No transaction", call("/none", RULING.formatted("")));
                expect(409, "partial", call(id, RULING.formatted("")));
                expect(200, "anonymous", call(id, RULING.formatted(", \"participants\": [\"a\", \"b\"]")));
                expect(200, "the log is lost", call("/resolutions", null));
            }
            app.start().assertSettledWith(1);
        }
    }

    private ConfigurableApplicationContext serve(App app) {
        ConfigurableApplicationContext context = new SpringApplicationBuilder(Web.class)
                .bannerMode(Banner.Mode.OFF)
                .registerShutdownHook(false)
                .properties(
                        "spring.config.name=none",
                        "logging.level.root=error",
                        "logging.level.dev.handfast.jdbc=warn",
                        "server.address=127.0.0.1",
                        "server.port=0",
                        "management.endpoints.access.default=unrestricted",
                        "management.endpoints.web.exposure.include=indoubt,health",
                        "management.endpoint.health.show-details=always")
                .run(app.flags().toArray(String[]::new));
        endpoint =
                "http://127.0.0.1:" + context.getEnvironment().getProperty("local.server.port") + "/actuator/indoubt";
        return context;
    }

    private HttpResponse<String> call(String path, String body) throws Exception {
        HttpRequest.Builder request =
                HttpRequest.newBuilder(URI.create(endpoint + path).normalize());
        if (body != null) {
            request.header("Content-Type", "application/json").POST(HttpRequest.BodyPublishers.ofString(body));
        }
        return HttpClient.newHttpClient().send(request.build(), HttpResponse.BodyHandlers.ofString());
    }

    private static void expect(int status, String text, HttpResponse<String> answer) {
        assertThat(answer.statusCode() + " " + answer.body())
                .startsWith(status + " ")
                .contains(text);
    }
}
