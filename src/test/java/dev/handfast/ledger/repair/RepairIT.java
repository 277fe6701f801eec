package dev.handfast.ledger.repair;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FeedReader;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import tools.jackson.databind.JsonNode;

/** Someone rolls back shard b's branch of a commit by hand. */
class RepairIT {

    private static final String[] KEY = {"Idempotency-Key", "k"};

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(2).inThisJvm();

    private final ServiceClient client = BANK.client();
    private final Shard b = BANK.shard("b");
    private long onA;
    private long onB;

    @BeforeEach
    void openTwoAccounts() {
        onA = BANK.start().open("a", 100);
        onB = BANK.open("b", 100);
    }

    @AfterEach
    void theBooksBalance() {
        client.audit();
        assertThat(client.inDoubt().required("transactions")).isEmpty();
    }

    @Test
    void aLostCaptureEndsItsHoldAndCannotBeMadeAgain() {
        String hold = client.hold(onB, onA, 60).expect(201).text("id");
        String sale = damage(() -> client.capture(hold, 40, KEY));
        assertThat(client.capture(hold, 40).join().expect(503).text("detail")).contains("repair");
        client.release(hold).join().expect(503);
        client.post("/transfers", "{\"from\": %s, \"to\": %s, \"amount\": 1}".formatted(onA, onB))
                .expect(201);

        JsonNode repaired = repair().expect(200).json();

        assertThat(repaired.required("transfers")).map(JsonNode::asString).containsExactly(sale);
        assertThat(repaired.at("/resolution/reason").asString())
                .isEqualTo("Repaired from the log: rolled back by hand");
        assertThat(client.funds(onB)).containsExactly(61L, 0L, 61L);
        assertThat(client.get("/holds/" + hold).text("transferId")).isEqualTo(sale);
        assertThat(client.capture(hold, 40, KEY).join().expect(201).text("id")).isEqualTo(sale);
        client.capture(hold, 40).join().expect(422);
        assertThat(client.entries(onB))
                .map(entry -> entry.required("time").asString())
                .isSorted();
    }

    @Test
    void aLostPartOfASaleAndALostRefundOfALegComeBackWithTheirEventsAndMetadata() {
        String hold = client.hold(onB, onA, 60).expect(201).text("id");
        FeedReader feed = FeedReader.fromNow(client);
        String part =
                "{\"legs\": [{\"to\": %1$s, \"amount\": 9}, {\"to\": %1$s, \"amount\": 1}], \"final\": false, \"metadata\": {\"order\": \"lost\"}}";
        String sale = damage(() -> client.postAsync("/holds/" + hold + "/capture", part.formatted(onA)));
        assertThat(client.get("/transfers?metadata.order=lost")
                        .expect(200)
                        .json()
                        .at("/transfers/0/status")
                        .asString())
                .isEqualTo("COMMITTING");
        assertThat(feed.transfers(client)).isEmpty();
        repair().expect(200);
        String refund = damage(() ->
                client.postAsync("/transfers/" + sale + "/reversals", "{\"legs\": [{\"leg\": 0, \"amount\": 4}]}"));
        repair().expect(200);

        assertThat(feed.transfers(client)).containsExactly(sale, refund);
        assertThat(client.funds(onB)).containsExactly(94L, 50L, 44L);
        JsonNode found =
                client.get("/transfers?metadata.order=lost").expect(200).json().required("transfers");
        assertThat(found).hasSize(2);
        assertThat(found.at("/0/legs"))
                .map(leg -> leg.required("reversed").asInt())
                .containsExactly(4, 0);
    }

    @Test
    void aLostRefundCountsAgainstItsOriginal() {
        String sale = client.send(Transfer.of(onB, onA, 50)).expect(201).text("id");
        damage(() -> client.reverse(sale, 30));
        client.reverse(sale, 30).join().expect(503);
        assertThat(client.post("/ops/checkpoints", "{\"name\": \"n\"}")
                        .expect(503)
                        .text("detail"))
                .contains("is DAMAGED");

        repair().expect(200);

        assertThat(client.get("/transfers/" + sale).text("reversed")).isEqualTo("30");
        assertThat(client.balance(onB)).isEqualTo(80);
    }

    @Test
    void aSaleThatItsOwnShardHasLostIsNotRefundedTwice() {
        String sale = client.send(Transfer.of(onB, onA, 50)).expect(201).text("id");
        String lost = damage(() -> client.sendAsync(Transfer.of(onB, onA, 50)));

        client.reverse(lost, 50).join().expect(503);
        client.reverse(sale, 50).join().expect(201);
        repair().expect(200);
        client.reverse(lost, 50).join().expect(201);
        client.reverse(lost, 1).join().expect(422);
    }

    @Test
    void itFollowsAnAccountThatHasMovedAndReopensOneThatWasClosed() {
        long closed = BANK.open("b", 0);
        damage(() -> client.sendAsync(Transfer.of(new Transfer.Leg(onB, onA, 90), new Transfer.Leg(onA, closed, 5))));
        client.setStatus(closed, "CLOSED").expect(200);
        client.send(Transfer.of(onB, onA, 100)).expect(201);
        client.awaitMoveDone(client.move(onB, onB, "a").expect(202).text("id"));

        assertThat(repair().expect(200).json().required("warnings").toString())
                .contains("has -90 available", "is now frozen");
        assertThat(Stream.of(onA, onB, closed).map(client::balance)).containsExactly(285L, -90L, 5L);
    }

    @Test
    void theAuditSeesWhatARepairByHandHasLeftOutAndTheRouteAddsOnlyThat() {
        String hold = client.hold(onB, onA, 60).expect(201).text("id");
        String sale = damage(() -> client.capture(hold, 40));
        b.query("""
                INSERT INTO ledger.entry VALUES (%1$s, 1, -40, 60, %2$s, now() - interval '2 h', 0, '%3$s');
                INSERT INTO ledger.transfer VALUES (%1$s, now(), '%3$s', NULL, '%1$s>%2$s:40');
                UPDATE ledger.account SET balance = 60, last_seq = 1 WHERE id = %1$s""".formatted(onB, onA, sale));

        assertThat(client.get("/ops/audit").json().required("problems"))
                .map(JsonNode::asString)
                .containsExactly(
                        "Transfer %s lacks its mark on hold %s, on account %s.".formatted(sale, hold, onB),
                        "Transfer %s lacks its link to what it captures or reverses, on account %s."
                                .formatted(sale, onB));
        assertThat(repair().expect(200).text("entries")).isEqualTo("0");
        assertThat(client.funds(onB)).containsExactly(60L, 0L, 60L);
    }

    @Test
    void twoRepairsAtOnceApplyItOnceAndNothingElseIsRepaired() {
        Fault commit = b.proxy().every(CommitPoint.COMMIT).cut();
        client.send(Transfer.of(onA, onB, 1)).expect(202);
        assertThat(repair().expect(409).text("detail")).contains("COMMITTING");
        commit.release();
        Wait.until(
                "it has ended", () -> client.inDoubt().required("transactions").isEmpty());
        client.post("/ops/in-doubt/1/repair", "{\"reason\": \"r\"}").expect(404);
        damage(() -> client.sendAsync(Transfer.of(onA, onB, 30)));
        String path = repairPath();

        List<CompletableFuture<Answer>> both = Stream.generate(() -> client.postAsync(path, "{\"reason\": \"r\"}"))
                .limit(2)
                .toList();

        assertThat(both)
                .map(answer -> answer.join().expect(200, 404, 409).status())
                .contains(200);
        assertThat(client.balance(onB)).isEqualTo(131);
    }

    /** Returns the transfer's id. */
    private String damage(Supplier<CompletableFuture<Answer>> request) {
        Fault commit = b.proxy().every(CommitPoint.COMMIT).cut();
        String id = request.get().join().expect(202).text("id");
        b.query("ROLLBACK PREPARED '" + b.prepared().get(0) + "'");
        commit.release();
        Wait.until(
                "it is listed",
                () -> client.inDoubt().at("/transactions/0/repairable").asBoolean(false));
        Wait.untilAsserted("b serves", () -> client.get("/accounts/" + onB).expect(200));
        return id;
    }

    private String repairPath() {
        return "/ops/in-doubt/" + client.inDoubt().at("/transactions/0/id").asString() + "/repair";
    }

    private Answer repair() {
        return client.post(repairPath(), "{\"reason\": \"rolled back by hand\"}");
    }
}
