package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FaultProxy;
import dev.handfast.rig.Nginx;
import dev.handfast.rig.RawClients;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Instant;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** No client holds a thread, a connection or the heap for long. The service has 256 MB. */
class SlowClientsIT {

    private static final String POST =
            "POST %s HTTP/1.1\nHost: localhost\nContent-Type: application/json\nContent-Length: 100000\n\n{";

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(2);

    private final ServiceClient client = BANK.client();

    @AutoClose
    private final RawClients raw = new RawClients(BANK.service().port());

    @AutoClose
    private final RawClients silentClients = new RawClients(BANK.service().port());

    @BeforeAll
    static void configure() {
        BANK.service().set("handfast.transaction-timeout", "4s");
    }

    @BeforeEach
    void start() {
        BANK.start();
    }

    @AfterEach
    void theHeapWasEnough() {
        assertThat(BANK.service().output()).doesNotContain("OutOfMemoryError");
    }

    @Test
    void slowBodiesEndAtTheDeadlineAndOthersAreServedMeanwhile() throws IOException {
        Socket silent = silentClients.open(POST.formatted("/transfers"));
        IntStream.range(0, 200).forEach(i -> raw.open(POST.formatted("/transfers")));

        assertOthersAreServed();
        assertThat(raw.trickle(' ')).as("still open").isEqualTo(200);
        Wait.until("they have been ended", () -> raw.trickle(' ') == 0);
        assertThat(RawClients.status(silent)).isEqualTo(400);
        assertThat(new String(silent.getInputStream().readAllBytes(), StandardCharsets.UTF_8))
                .contains("not in time");
    }

    @Slow
    @ParameterizedTest
    @ValueSource(strings = {"a body", "the body of a request that is refused", "headers"})
    void soDoTenTimesAsMany(String what) {
        String start = what.equals("headers")
                ? "GET / HTTP/1.1\nX-Slow: "
                : POST.formatted(what.equals("a body") ? "/transfers" : "/nowhere");
        IntStream.range(0, 2_000).forEach(i -> raw.open(start));

        assertOthersAreServed();
        Wait.until("they have been ended", () -> raw.trickle(' ') == 0);
    }

    @Slow
    @Test
    void idleConnectionsGiveWayToNewOnes() {
        for (int i = 0; i < 2_500; i++) {
            assertThat(RawClients.status(raw.open("GET /actuator/health/liveness HTTP/1.1\nHost: localhost\n\n")))
                    .isEqualTo(200);
        }

        assertOthersAreServed();
    }

    @Slow
    @Test
    void soDoThoseThatSendOnlyBlankLines() {
        IntStream.range(0, 2_200).forEach(i -> raw.open("\n"));
        CompletableFuture<Void> served =
                CompletableFuture.runAsync(this::assertOthersAreServed, work -> new Thread(work).start());

        Wait.until("others have been served", () -> raw.trickle('\n') >= 0 && served.isDone());
        served.join();
    }

    @Slow
    @Test
    void listsThatWaitForAShardAreRefusedBeforeTheyFillTheHeap() throws SQLException {
        BANK.shard("a")
                .query(
                        "INSERT INTO ledger.account SELECT id, 0, 0, 0, 0, 'EUR' FROM generate_series(900001, 900900) id");

        assertRefusedWhileTheyWait("/accounts?after=900000&limit=1000");
    }

    @Slow
    @Test
    void soAreShortListsWithMuchMetadata() throws SQLException {
        String metadata = IntStream.range(0, 16)
                .mapToObj(i -> "\"m%d\": \"%s\"".formatted(i, "x".repeat(255)))
                .collect(Collectors.joining(", "));
        IntStream.range(999_950, 1_000_000)
                .forEach(id -> client.post(
                                "/accounts",
                                "{\"id\": %d, \"currency\": \"EUR\", \"metadata\": {%s}}".formatted(id, metadata))
                        .expect(201));

        assertRefusedWhileTheyWait("/accounts?after=999949&limit=60");
    }

    private void assertRefusedWhileTheyWait(String list) throws SQLException {
        Shard b = BANK.shard("b");
        try (Connection locker = b.server().connect(b.database())) {
            locker.createStatement().execute("BEGIN; LOCK TABLE ledger.account");
            List<Socket> lists = Stream.generate(() -> raw.open("GET " + list + " HTTP/1.0\n\n"))
                    .limit(200)
                    .toList();

            assertThat(lists)
                    .map(socket -> new String(socket.getInputStream().readAllBytes(), StandardCharsets.UTF_8))
                    .allMatch(answer -> answer.startsWith("HTTP/1.1 503"))
                    .anyMatch(answer -> answer.contains("Too many large answers"));
        }
        assertOthersAreServed();
    }

    @Slow
    @Test
    void clientsThatNeverReadTheirAnswersStopNobody() {
        long account = BANK.openWithHistory("a", 1_000, "中".repeat(255));
        List<Socket> deaf = Stream.generate(() ->
                        raw.open("GET /accounts/" + account + "/entries?limit=1000 HTTP/1.1\nHost: localhost\n\n"))
                .limit(700)
                .toList();

        assertThat(deaf).map(RawClients::status).containsOnly(200, 503);
        assertOthersAreServed();
    }

    @Slow
    @Test
    void largeBulkRequestsAreQueuedOrRefused() {
        List<CompletableFuture<Answer>> answers = Stream.generate(() -> {
                    Transfer.Leg leg = BANK.newTransfer("a", "b").legs().get(0);
                    client.patch(leg.from(), "{\"overdraftLimit\": 1000000}").expect(200);
                    String legs = Collections.nCopies(100, ApiContract.leg(leg.from(), leg.to(), 1))
                            .toString();
                    return Collections.nCopies(
                                    100, "{\"legs\": %s, \"reference\": \"%s\"}".formatted(legs, "中".repeat(255)))
                            .toString();
                })
                .limit(24)
                .toList()
                .stream()
                .map(body -> client.postAsync("/transfers/bulk", body))
                .toList();

        assertThat(answers.stream()
                        .map(answer -> answer.join().expect(200, 503))
                        .filter(answer -> answer.status() == 200)
                        .flatMap(answer -> answer.json().required("results").valueStream()))
                .map(result -> result.required("httpStatus").asInt())
                .contains(201)
                .isSubsetOf(201, 202, 503);
        assertOthersAreServed();
    }

    /** It pauses for longer than any other limit, as a client does that keeps to a rate. */
    @Slow
    @Test
    void aSlowReaderGetsAllOfAStatement() throws IOException {
        long account = BANK.openWithHistory("a", 50_000, "x".repeat(100));
        InputStream in = raw.open("GET /accounts/" + account + "/entries HTTP/1.0\nAccept: text/csv\n\n")
                .getInputStream();
        String start = new String(in.readNBytes(1_000), StandardCharsets.UTF_8);

        Wait.untilPast(Instant.now().plusSeconds(12).toString());

        int body = start.indexOf("\r\n\r\n") + 4;
        byte[] rest = in.readAllBytes();
        assertThat(start).contains("Content-Length: " + (1_000 - body + rest.length));
        assertThat(new String(rest, StandardCharsets.UTF_8)).contains("," + 50_000 + ",2020-");
    }

    @Test
    void behindNginxAStatementThatIsCutOffIsAFailure() throws IOException {
        String path = "/accounts/" + BANK.openWithHistory("a", 2_500, "rent") + "/entries";
        FaultProxy shard = BANK.shard("a").proxy();
        try (Nginx nginx = new Nginx(BANK.service().port())) {
            assertThat(nginx.client().csv(path).count()).isEqualTo(2_501);
            // The three pages are read for their length, and then the last two again.
            for (int page = 2; page <= 5; page++) {
                Fault last = shard.first("FROM ledger.entry").holdReply();
                CompletableFuture<Answer> answer = CompletableFuture.supplyAsync(
                        () -> nginx.client().get(path, "Accept", "text/csv"), work -> new Thread(work).start());
                for (int passed = 1; passed < page; passed++) {
                    last.awaitHit();
                    FaultProxy.Aim aim = shard.first("FROM ledger.entry");
                    Fault next = passed + 1 == page ? aim.cut() : aim.holdReply();
                    last.release();
                    last = next;
                }
                answer.join().expect(page <= 3 ? 503 : Answer.NONE);
            }
        }
    }

    private void assertOthersAreServed() {
        try (RawClients probe = new RawClients(BANK.service().port())) {
            assertThat(RawClients.status(probe.open("GET /actuator/health/liveness HTTP/1.1\nHost: localhost\n\n")))
                    .isEqualTo(200);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        BANK.send(BANK.newTransfer("a", "b")).expect(201);
        client.inDoubt();
    }
}
