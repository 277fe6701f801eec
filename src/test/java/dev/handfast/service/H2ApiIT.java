package dev.handfast.service;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.service.http.BodyReader;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import tools.jackson.databind.JsonNode;
import tools.jackson.databind.json.JsonMapper;

/** The contract on the default shards, and the parts of HTTP that do not depend on the kind of shard. */
class H2ApiIT extends ApiContract {

    private static final String POST = "POST /transfers HTTP/1.1\r\nContent-Type: application/json\r\n";

    @Override
    Bank newBank() {
        return Bank.onH2(new ServiceProcess().unset("springdoc"));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            GET /nowhere                        |                                            | 404 | not-found          | route
            GET /nowhere                        | Accept: text/html                          | 404 | not-found          | route
            GET /actuator/env                   |                                            | 404 | not-found          | route
            DELETE /accounts/1                  |                                            | 405 | method-not-allowed | DELETE
            TRACE /accounts/1                   |                                            | 405 | method-not-allowed | TRACE
            POST /transfers                     | Accept: application/xml                    | 406 | not-acceptable     | Accept
            GET /accounts/1                     | Accept: ;;;                                | 406 | not-acceptable     | Accept
            POST /transfers                     |                                            | 415 | invalid-request    | Content-Type
            POST /accounts                      | Content-Type: text/plain                   | 415 | invalid-request    | Content-Type
            POST /transfers/bulk                | Content-Type: multipart/form-data          | 415 | invalid-request    | Content-Type
            POST /transfers                     | Content-Type: application/json;charset=zzz | 415 | invalid-request    | charset
            POST /transfers                     | Content-Type: application/json             | 400 | invalid-request    | empty
            POST /transfers                     | Idempotency-Key:                           | 400 | invalid-request    | Idempotency-Key
            POST /transfers                     | Content-Length: many                       | 400 | invalid-request    | could not serve
            GET /accounts/one                   |                                            | 400 | invalid-request    | "id" must be a whole number
            POST /ops/moves?dryRun=true         |                                            | 400 | invalid-request    | have a dry run
            GET /ops/audit?at=2027-01-01        |                                            | 400 | invalid-request    | "at" is not a known
            GET /accounts/%zz                   |                                            | 400 | invalid-request    | URI
            GET /accounts/{1}                   |                                            | 400 | invalid-request    | character
            GET /accounts/1/entries?limit=1001  |                                            | 400 | invalid-request    | limit
            GET /accounts/1/entries?after=-1    |                                            | 400 | invalid-request    | after
            GET /accounts/1/entries?after=%zz   |                                            | 400 | invalid-request    | query
            """)
    void everyErrorIsAProblemDocument(String line, String header, int status, String code, String cause)
            throws IOException {
        String reply = exchange(line + " HTTP/1.1\r\n" + (header == null ? "" : header + "\r\n"), new byte[0]);

        assertThat(reply).startsWith("HTTP/1.1 " + status).contains("application/problem+json");
        JsonNode problem =
                JsonMapper.shared().readTree(reply.substring(reply.indexOf('{'), reply.lastIndexOf('}') + 1));
        assertThat(problem.required("code").asString()).isEqualTo(code);
        assertThat(problem.required("detail").asString()).contains(cause);
    }

    @Test
    void aBodyInUtf16MovesTheSameMoney() throws IOException {
        long to = open("b", 0);
        byte[] body = ("\ufeff" + leg(open("a", 9), to, 7) + "\r\n").getBytes(StandardCharsets.UTF_16LE);

        assertThat(exchange(POST + "Content-Length: " + body.length + "\r\n", body))
                .startsWith("HTTP/1.1 201");
        assertThat(client.balance(to)).isEqualTo(7);
    }

    @Test
    void fourMebibytesIsTheLimitWhetherAnnouncedOrChunked() throws IOException {
        String transfer = leg(open("a", 9), open("b", 0), 1);
        String largest = transfer + " ".repeat(BodyReader.MAX_BYTES - transfer.length());
        byte[] chunked = "%x\r\n%s \r\n0\r\n\r\n"
                .formatted(BodyReader.MAX_BYTES + 1, largest)
                .getBytes(UTF_8);

        client.post("/transfers", largest).expect(201);
        assertThat(exchange(POST + "Content-Length: 9000000000\r\n", new byte[0]))
                .startsWith("HTTP/1.1 413")
                .contains("too-large");
        assertThat(exchange(POST + "Transfer-Encoding: chunked\r\n", chunked))
                .startsWith("HTTP/1.1 413")
                .contains("too-large");
    }

    @Test
    void aBodyThatStopsShortIsABadRequest() throws IOException {
        assertThat(exchange(POST + "Content-Length: 50\r\n", "{".getBytes(UTF_8)))
                .startsWith("HTTP/1.1 400")
                .contains("invalid-request");
        assertThat(exchange(POST + "Transfer-Encoding: chunked\r\n", "zz\r\n".getBytes(UTF_8)))
                .startsWith("HTTP/1.1 400")
                .contains("invalid-request");
    }

    @Test
    void aBulkDoesNotPretendThatTheKeyHeaderProtectsIt() {
        assertProblem(client.post("/transfers/bulk", "[" + leg(1, 2, 3) + "]", KEY, "k"), 400, "invalid-request");
    }

    @Test
    void theAuditWorksAndACheckpointAsksForPostgres() {
        assertThat(client.get("/ops/audit").expect(200).json().required("problems"))
                .isEmpty();
        assertThat(client.post("/ops/checkpoints", "{\"name\": \"night\"}")
                        .expect(409)
                        .text("detail"))
                .contains("needs PostgreSQL");
        String timed = "{\"name\": \"night\", \"pauseMillis\": %s}";
        assertThat(client.post("/ops/checkpoints", timed.formatted(100))
                        .expect(409)
                        .text("detail"))
                .contains("needs PostgreSQL");
        for (String pause : List.of("0", "99", "-100", "30001", "100.5", "true")) {
            assertProblem(client.post("/ops/checkpoints", timed.formatted(pause)), 400, "invalid-request");
        }
        assertThat(client.get("/ops/checkpoints").expect(200).json().required("checkpoints"))
                .isEmpty();
    }

    @Test
    void aHealthyServiceHasNothingToResolve() {
        assertThat(client.inDoubt()).hasToString("{\"transactions\":[],\"unreachable\":[],\"foreign\":[]}");
        assertProblem(
                client.post("/ops/in-doubt/x/resolve", "{\"outcome\": \"abort\", \"reason\": \"r\"}"),
                404,
                "not-found");
        assertProblem(
                client.post("/ops/in-doubt/x/resolve", "{\"outcome\": \"UNKNOWN\", \"reason\": \"r\"}"),
                400,
                "invalid-request");
        assertProblem(client.post("/ops/in-doubt/x/resolve", "{\"outcome\": \"ABORT\"}"), 400, "invalid-request");
        assertThat(client.get("/ops/resolutions").expect(200).json().required("resolutions"))
                .isEmpty();
        assertThat(client.get("/actuator/health").expect(200).text("status")).isEqualTo("UP");
        assertThat(client.get("/actuator/prometheus").expect(200).body()).contains("http_server_requests");
    }

    @Test
    void aTransferIsTheSameWhateverItAccepts() {
        for (String accept : List.of("*/*", "application/json", "application/*")) {
            assertProblem(client.post("/transfers", "{}", "Accept", accept), 400, "invalid-request");
        }
        assertThat(client.post("/transfers", "{}", "Accept", "text/html").status())
                .isEqualTo(406);
        assertThat(client.get("/actuator/prometheus")
                        .body()
                        .lines()
                        .filter(line -> line.contains("status=\"400\"")
                                && line.startsWith("http_server_requests_seconds_count")))
                .anyMatch(line -> line.contains("uri=\"/transfers\""))
                .noneMatch(line -> line.contains("UNKNOWN"));
    }

    @Test
    void theExamplesInTheDescriptionWorkAndTheirAnswersFitItsSchemas() {
        JsonNode api = client.get("/v3/api-docs").expect(200).json();

        for (String path : List.of("/accounts", "/transfers")) {
            JsonNode operation = api.required("paths").required(path).required("post");
            JsonNode schema = api.at(operation
                    .requiredAt("/responses/201/content/application~1json/schema/$ref")
                    .asString()
                    .substring(1));
            JsonNode examples = operation.requiredAt("/requestBody/content/application~1json/examples");
            assertThat(examples).isNotEmpty();
            for (JsonNode example : examples) {
                // Other tests may have taken the examples' own account ids.
                String body = example.required("value")
                        .toString()
                        .replace(":1,", ":900001,")
                        .replace(":1000001", ":1900001");
                Answer answer = client.post(path, body).expect(201);
                assertThat(answer.json().propertyNames())
                        .isSubsetOf(schema.required("properties").propertyNames());
            }
        }
        assertThat(client.get("/swagger-ui/index.html").expect(200).body()).contains("Swagger UI");
    }

    /** For requests that an HTTP client would refuse to send. */
    private String exchange(String head, byte[] body) throws IOException {
        try (Socket socket =
                new Socket(InetAddress.getByName("127.0.0.1"), bank.service().port())) {
            socket.setSoTimeout(30_000);
            socket.getOutputStream().write((head + "Host: localhost\r\nConnection: close\r\n\r\n").getBytes(UTF_8));
            socket.getOutputStream().write(body);
            socket.shutdownOutput();
            return new String(socket.getInputStream().readAllBytes(), UTF_8);
        }
    }
}
