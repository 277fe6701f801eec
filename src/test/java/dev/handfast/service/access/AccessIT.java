package dev.handfast.service.access;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import java.io.IOException;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class AccessIT {

    private static final String CLIENT = "client-secret-0123456789";
    private static final String MONITOR = "monitor-secret-0123456789";
    private static final String OPERATOR = "operator-secret-0123456789";

    @Test
    void eachRoleReachesItsOwnRoutesAndNoOthers() {
        try (ServiceProcess service = new ServiceProcess()
                .inThisJvm()
                .set("handfast.security.tokens.shop.secret", CLIENT)
                .set("handfast.security.tokens.shop.role", "client")
                .set("handfast.security.tokens.prometheus.secret", MONITOR)
                .set("handfast.security.tokens.prometheus.role", "monitor")
                .set("handfast.security.tokens.ops.secret", OPERATOR)
                .set("handfast.security.tokens.ops.role", "Operator")
                .start()) {
            ServiceClient http = service.client();
            String account = "{\"id\": 1, \"currency\": \"EUR\"}";

            Answer stranger = http.post("/accounts", account).expect(401);
            assertThat(stranger.text("code")).isEqualTo("unauthorized");
            assertThat(stranger.headers().firstValue("WWW-Authenticate")).hasValue("Bearer");
            http.post("/accounts", account, bearer(CLIENT + "x")).expect(401);
            http.post("/accounts", account, bearer(CLIENT)).expect(201);
            http.get("/accounts/1", bearer(OPERATOR)).expect(200);

            for (String path : List.of("/ops/in-doubt", "/ops/resolutions", "/actuator/prometheus")) {
                http.get(path).expect(401);
                http.get(path, bearer(CLIENT)).expect(403);
                http.get(path, bearer(OPERATOR)).expect(200);
            }
            for (String path : List.of("/ops", "/transfers/../ops/in-doubt", "/ops;x/in-doubt", "/%6fps/in-doubt")) {
                http.get(path, bearer(CLIENT)).expect(400, 403);
            }
            http.post("/ops/in-doubt/1/resolve", "{}", bearer(CLIENT)).expect(403);

            assertThat(http.get("/actuator/health").expect(200).body())
                    .contains("\"a\"")
                    .doesNotContain("epoch");
            assertThat(http.get("/actuator/health", bearer(OPERATOR)).body()).contains("epoch");
            for (String probe : List.of("", "/liveness", "/readiness")) {
                assertThat(http.get("/actuator/health" + probe, bearer("an-old-token"))
                                .expect(200)
                                .body())
                        .doesNotContain("epoch");
            }
            http.get("/ops/audit?at=2020-01-01", bearer(OPERATOR)).expect(400);
            assertOnlyWatches(http, bearer(MONITOR));
            assertThat(service.output()).doesNotContain(CLIENT, MONITOR, OPERATOR);
        }
    }

    @Test
    void aReaderOnlyReadsAndAPayerMakesNoMoney() {
        try (ServiceProcess service = new ServiceProcess().inThisJvm()) {
            Stream.of("reader", "payer", "client")
                    .forEach(role -> service.set(
                                    "handfast.security.tokens.a-" + role + ".secret", role + "-secret-0123456789")
                            .set("handfast.security.tokens.a-" + role + ".role", role));
            ServiceClient http = service.start().client();
            String[] reader = bearer("reader-secret-0123456789");
            String[] payer = bearer("payer-secret-0123456789");
            String pay = "{\"from\": 1, \"to\": 2, \"amount\": 5%s}";
            http.post("/accounts", "{\"id\": 1, \"currency\": \"EUR\", \"openingBalance\": 9}", bearer(CLIENT))
                    .expect(201);
            http.post("/accounts", "{\"id\": 2, \"currency\": \"EUR\", \"openingBalance\": 0}", payer)
                    .expect(201);
            String refunds = "/transfers/"
                    + http.post("/transfers", pay.formatted(", \"force\": false"), payer)
                            .expect(201)
                            .text("id") + "/reversals";

            for (String field : List.of("openingBalance", "overdraftLimit")) {
                String account = "{\"id\": 3, \"currency\": \"EUR\", \"%s\": 1}".formatted(field);
                assertThat(http.post("/accounts", account, payer).expect(403).text("detail"))
                        .contains(field);
                assertThat(http.post("/accounts/bulk", "[" + account + "]", payer)
                                .json()
                                .at("/results/0/code")
                                .asString())
                        .isEqualTo("forbidden");
            }
            http.post("/transfers", pay.formatted(", \"force\": true"), payer).expect(403);
            assertThat(http.post("/transfers/bulk", "[" + pay.formatted(", \"force\": true") + "]", payer)
                            .json()
                            .at("/results/0/httpStatus")
                            .asInt())
                    .isEqualTo(403);
            http.post(refunds, "{\"force\": true}", payer).expect(403);
            for (String[] narrow : List.of(reader, payer)) {
                http.patch(1, "{\"overdraftLimit\": 1}", narrow).expect(403);
                Stream.of("/ops", "/ops/audit", "/actuator/prometheus")
                        .forEach(path -> http.get(path, narrow).expect(403));
                Stream.of("/accounts", "/holds?payer=1&key=k", refunds)
                        .forEach(path -> http.get(path, narrow).expect(200));
            }
            Stream.of("/accounts", "/transfers", "/transfers?dryRun=true", "/holds", "/holds/x/release", refunds)
                    .forEach(path -> http.post(path, "{}", reader).expect(403));
            http.get("/events").expect(401);
            assertThat(http.get("/events", reader).expect(200).json().required("events"))
                    .map(event -> event.required("by").asString())
                    .containsExactly("a-client", "a-payer", "a-payer");
        }
    }

    private static void assertOnlyWatches(ServiceClient http, String[] monitor) {
        http.get("/actuator/prometheus", monitor).expect(200);
        http.get("/ops/in-doubt", monitor).expect(200);
        assertThat(http.get("/actuator/health", monitor).body()).contains("epoch");
        for (String path : List.of(
                "/events",
                "/accounts/1",
                "/transfers/x",
                "/ops",
                "/ops/audit",
                "/ops/ranges",
                "/ops/resolutions",
                "/ops/checkpoints",
                "/ops/status")) {
            http.get(path, monitor).expect(403);
        }
        for (String path : List.of(
                "/accounts",
                "/transfers",
                "/holds",
                "/holds/x/capture",
                "/ops/in-doubt",
                "/ops/in-doubt/1/resolve",
                "/ops/checkpoints")) {
            http.post(path, "{}", monitor).expect(403);
        }
    }

    @Test
    void withNoTokenOnlyThisMachinesOwnNamesAreServed() throws IOException {
        try (ServiceProcess service = new ServiceProcess().inThisJvm().start()) {
            assertThat(statusFor(service, "localhost:" + service.port())).contains(" 200");
            assertThat(statusFor(service, "[::1]")).contains(" 200");
            assertThat(statusFor(service, "localhost.rebound.test")).contains(" 403");
            service.client().get("/ops/in-doubt", "Origin", "https://page.test").expect(403);

            String metrics =
                    service.client().get("/actuator/prometheus").expect(200).body();
            Matcher named = Pattern.compile("handfast_[a-z_]+")
                    .matcher(Files.readString(Path.of("docs/alerts.yaml"))
                            + Files.readString(Path.of("docs/operations.md")));
            assertThat(metrics.lines())
                    .filteredOn(line -> line.startsWith("# HELP handfast_"))
                    .isNotEmpty()
                    .allMatch(line -> line.split(" +").length > 4);
            // The service has no broker.
            assertThat(named.results().map(name -> name.group()))
                    .filteredOn(name -> !name.startsWith("handfast_broker_"))
                    .isNotEmpty()
                    .allMatch(metrics::contains);

            service.stop();
            assertThat(service.set("server.address", "0.0.0.0").refusal())
                    .contains("is not a loopback address", "handfast.security.tokens");
        }
    }

    private static String statusFor(ServiceProcess service, String host) throws IOException {
        try (Socket socket = new Socket("127.0.0.1", service.port())) {
            socket.getOutputStream()
                    .write(("GET /ops/in-doubt HTTP/1.1\r\nHost: " + host + "\r\n\r\n")
                            .getBytes(StandardCharsets.US_ASCII));
            return new String(socket.getInputStream().readNBytes(12), StandardCharsets.US_ASCII);
        }
    }

    private static String[] bearer(String secret) {
        return new String[] {"Authorization", "Bearer " + secret};
    }
}
