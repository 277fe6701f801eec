package dev.handfast.compat;

import static dev.handfast.rig.Debugger.Stop.ON_ENTRY;
import static dev.handfast.rig.Debugger.Stop.ON_RETURN;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Aftermath;
import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Debugger;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FeedReader;
import dev.handfast.rig.LogFiles;
import dev.handfast.rig.MoveStep;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Release;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.springframework.util.FileSystemUtils;
import tools.jackson.databind.JsonNode;

/** The released jar writes every kind of thing and is killed with work in doubt. Today's jar carries on from there. */
class StoredDataIT {

    enum Storage {
        H2,
        FILE_LOG,
        SHARED_LOG
    }

    private static final long SHOPPER = 500_000;
    private static final String H2_RESOURCE = "org.h2.jdbcx.JdbcXAConnection";

    private final List<Transfer> sent = new ArrayList<>();
    private final List<String> pages = new ArrayList<>(List.of("/ops/resolutions", "/ops/checkpoints"));

    private Storage storage;
    private ServiceProcess service;

    @AutoClose
    private Bank bank;

    @AutoClose
    private Shard witness;

    @ParameterizedTest
    @EnumSource
    void todaysJarFinishesTheReleasedOnesWorkAndGivesItsAnswers(Storage storage) throws IOException {
        this.storage = storage;
        bank = storage == Storage.H2 ? Bank.onH2(new ServiceProcess().debuggable()) : Bank.onPostgres(2);
        service = bank.service()
                .released(true)
                .set("handfast.transaction-timeout", "1m")
                .set("handfast.ledger.max-batch", "1");

        if (storage == Storage.H2) {
            // Without the option, the release reads a cached "no receipt" after the ruling, and lists it as damaged.
            List.of("a", "b")
                    .forEach(name -> service.set(
                            "handfast.databases." + name + ".url",
                            "jdbc:h2:file:./data/h2/" + name + ";OPTIMIZE_REUSE_RESULTS=0"));
        }

        service.shiftClock(Duration.ofHours(1));
        long payer = bank.start().open("a", 100);
        long payee = bank.open("b", 0);
        payAndBeRefused(payer, payee);
        Transfer ruled = bank.newTransfer("a", "b");
        killWithInDoubt(ruled, null);
        FileSystemUtils.deleteRecursively(LogFiles.folder(service));

        service.shiftClock(Duration.ZERO);
        startAndRuleOn(ruled);
        payAndBeRefused(payer, payee);
        assertThat(bank.client().entries(payer))
                .map(entry -> Instant.parse(entry.required("time").asString()))
                .as("times that run backwards, as only the first release lets them")
                .satisfies(times -> assertThat(times.get(0).isAfter(times.get(times.size() - 1)))
                        .isEqualTo(Release.is(Release.FIRST)));
        String hold = Release.is(Release.FIRST) ? null : holdAndReverse();
        bank.client().post("/ops/checkpoints", "{\"name\": \"released\"}").expect(storage == Storage.H2 ? 409 : 201);
        Map<String, Answer> released = answers();
        Transfer decided = bank.newTransfer("a", "b");
        Transfer undecided = bank.newTransfer("a", "b");
        boolean moves = hold != null && storage != Storage.H2;
        Fault handOver = moves ? MoveStep.HAND_OVER.holdOn(bank.shard("a")) : null;
        String move = moves
                ? bank.client().move(SHOPPER, SHOPPER + 9, "b").expect(202).text("id")
                : null;
        if (moves) {
            handOver.awaitHit();
            assertThat(bank.shard("b").query("SELECT 1 FROM ledger.entry WHERE account = " + SHOPPER))
                    .as("copied ahead")
                    .isNotEmpty();
        }
        killWithInDoubt(decided, undecided);
        if (moves) {
            handOver.discard();
        }

        if (storage == Storage.H2) {
            service.unset("handfast.databases");
        }
        service.released(false).start();
        Aftermath.assertRecovers(bank, decided, true);
        Aftermath.assertRecovers(bank, undecided, false);
        if (moves) {
            bank.client().awaitMoveDone(move);
        }
        assertSameAnswers(released);
        theOldEntriesAreFoundByDateAndCanBeReversed(payer);
        if (hold != null) {
            theOldHoldCanBeCaptured(hold);
        }
        bank.client().audit();
    }

    /** The first entries are an hour ahead, so the later ones count as made at that time too. */
    private void theOldEntriesAreFoundByDateAndCanBeReversed(long payer) {
        ServiceClient client = bank.client();
        List<JsonNode> entries = client.entries(payer);
        String first = entries.get(0).required("time").asString();
        String path = "/accounts/" + payer;
        assertThat(client.get(path + "/entries?since=" + first)
                        .expect(200)
                        .json()
                        .required("entries"))
                .containsExactlyElementsOf(entries);
        assertThat(client.get(path + "/entries?until=" + first)
                        .expect(200)
                        .json()
                        .required("entries"))
                .isEmpty();
        // The second release dates by a PostgreSQL shard's clock, which is not shifted.
        boolean ahead = Release.is(Release.FIRST) || storage == Storage.H2;
        assertThat(client.get(path + "?at=" + Instant.now()).expect(200).text("balance"))
                .isEqualTo(ahead ? "100" : "56");

        JsonNode trial = client.get("/accounts?limit=1000&at=" + Instant.now())
                .expect(200)
                .json()
                .required("accounts");
        assertThat(trial).map(account -> account.required("id").asLong()).contains(payer);
        assertThat(trial.valueStream()
                        .mapToLong(account -> account.required("balance").asLong()
                                - account.required("openingBalance").asLong())
                        .sum())
                .as("a trial balance")
                .isZero();

        FeedReader feed = FeedReader.fromNow(client);
        long before = client.balance(payer);
        Answer refund = client.reverse(entries.get(0).required("transferId").asString(), 0)
                .join()
                .expect(201);
        assertThat(client.balance(payer)).isEqualTo(before + 10);
        assertThat(feed.transfers(client)).containsExactly(refund.text("id"));
    }

    private void theOldHoldCanBeCaptured(String hold) {
        assertThat(bank.client().funds(SHOPPER)).containsExactly(74L, 20L, 54L);
        bank.client().capture(hold, 0).join().expect(201);
        assertThat(bank.client().funds(SHOPPER)).containsExactly(54L, 0L, 54L);
    }

    /** A sale of 30, of which 4 are paid back, and an open hold of 20. Returns the hold. */
    private String holdAndReverse() {
        ServiceClient client = bank.client();
        long shop = 1_000_000 + SHOPPER;
        client.openAccount(SHOPPER, 100).expect(201);
        client.openAccount(shop, 0).expect(201);
        String sale = client.send(Transfer.of(SHOPPER, shop, 30)).expect(201).text("id");
        String refund = client.reverse(sale, 4).join().expect(201).text("id");
        String hold = client.hold(SHOPPER, shop, 20).expect(201).text("id");
        pages.addAll(List.of(
                "/holds/" + hold,
                "/transfers/" + sale,
                "/transfers/" + refund,
                "/transfers/" + sale + "/reversals",
                "/accounts/" + SHOPPER + "/entries"));
        return hold;
    }

    private void payAndBeRefused(long payer, long payee) {
        long neighbour = bank.open("a", 0);
        send(Transfer.of(payer, payee, 10), 201);
        send(Transfer.of(payer, neighbour, 5), 201);
        send(Transfer.of(new Transfer.Leg(payer, payee, 7), new Transfer.Leg(payee, neighbour, 3)), 201);
        send(Transfer.of(payer, payee, 1_000), 422);
        send(Transfer.of(payer, payee + 999, 1), 422);
        for (long account : List.of(payer, payee, neighbour)) {
            pages.addAll(List.of("/accounts/" + account, "/accounts/" + account + "/entries"));
        }
    }

    private void send(Transfer transfer, int status) {
        pages.add("/transfers/" + bank.send(transfer).expect(status).text("id"));
        sent.add(transfer);
    }

    /** Kills the service when one transfer is decided and not applied, and the other, if any, is prepared and not decided. */
    private void killWithInDoubt(Transfer decided, Transfer undecided) {
        if (storage == Storage.H2) {
            try (Debugger debugger = service.attachDebugger()) {
                CompletableFuture<Void> stopped = debugger.stop(H2_RESOURCE, "commit", List.of(ON_ENTRY, ON_ENTRY));
                bank.sendAsync(decided);
                stopped.join();
                if (undecided != null) {
                    stopped = debugger.stop(H2_RESOURCE, "prepare", List.of(ON_RETURN, ON_RETURN));
                    bank.sendAsync(undecided);
                    stopped.join();
                }
                service.kill();
            }
            return;
        }
        CommitPoint.Held held = CommitPoint.BEFORE_ANY_COMMIT.reach(bank, decided);
        if (undecided != null) {
            Fault vote = bank.shard("b").proxy().first(CommitPoint.PREPARE).holdReply();
            bank.sendAsync(undecided);
            vote.awaitHit();
        }
        service.kill();
        held.loseEverywhere();
    }

    private void startAndRuleOn(Transfer transfer) {
        if (storage == Storage.SHARED_LOG) {
            witness = Shard.create("witness", PostgresServer.shared(2));
            service.database("witness", witness.url(), PostgresServer.PASSWORD)
                    .set("handfast.log.databases", "a,b,witness")
                    .set("handfast.log.abandon-previous", "true");
        }
        service.start().unset("handfast.log.abandon-previous");
        Wait.untilAsserted("the ruling is accepted", () -> {
            JsonNode blocked = bank.client().inDoubt().required("transactions").path(0);
            assertThat(blocked.path("state").asString("")).isEqualTo("BLOCKED");
            bank.client()
                    .post(
                            "/ops/in-doubt/" + blocked.required("id").asString() + "/resolve",
                            "{\"outcome\": \"COMMIT\", \"reason\": \"Łódź lost the log\"}")
                    .expect(200);
        });
        Aftermath.assertRecovers(bank, transfer, true);
        sent.add(transfer);
    }

    private void assertSameAnswers(Map<String, Answer> released) {
        Map<String, Answer> today = answers();
        released.forEach((request, answer) -> {
            JsonCompatibility.assertExtends(
                    request,
                    answer.json(),
                    today.get(request).expect(answer.status()).json());
            assertThat(today.get(request).isReplay()).as(request).isEqualTo(answer.isReplay());
        });
    }

    private Map<String, Answer> answers() {
        Map<String, Answer> answers = new LinkedHashMap<>();
        pages.forEach(page -> answers.put(page, bank.client().get(page).expect(200)));
        sent.forEach(
                transfer -> answers.put(transfer.toString(), bank.send(transfer).expect(201, 422)));
        return answers;
    }
}
