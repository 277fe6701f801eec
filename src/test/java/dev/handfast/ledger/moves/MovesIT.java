package dev.handfast.ledger.moves;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.tables.Tables;
import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FaultProxy;
import dev.handfast.rig.MoveStep;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import tools.jackson.databind.JsonNode;

/** Two instances on the shared log, with shards a and b, a witness, and the databases c and d, which have no range. */
class MovesIT {

    private static final Bank BANK = Bank.onPostgres(2).inThisJvm();
    private static final Shard A = BANK.shard("a");
    private static final Shard B = BANK.shard("b");
    private static final Shard C = Shard.create("c", PostgresServer.shared(2));
    private static final Shard D = Shard.create("d", PostgresServer.shared(2), "WIN1252");
    private static final Shard WITNESS = Shard.create("w", PostgresServer.shared(2));

    /** The second instance's own way to c. */
    private static final Shard C_FOR_SECOND = new Shard("c", C.server(), C.database(), new FaultProxy(C.server()));

    private static final List<Shard> SHARDS = List.of(A, B, C);
    private static final ServiceProcess SECOND = BANK.configure(new ServiceProcess());

    private final ServiceClient first = BANK.client();
    private final ServiceClient second = SECOND.client();

    /** The second instance comes late to c, and the first move has to wait for that. */
    @BeforeAll
    static void aMoveWaitsUntilEveryInstanceHasItsTarget() {
        for (ServiceProcess instance : List.of(BANK.service(), SECOND)) {
            instance.database("w", WITNESS.url(), PostgresServer.PASSWORD)
                    .database("d", D.url(), PostgresServer.PASSWORD)
                    .set("handfast.log.databases", "a,b,w");
        }
        SECOND.launch();
        BANK.service().database("c", C.url(), PostgresServer.PASSWORD);
        ServiceClient client = BANK.start().client();
        SECOND.start();
        UsedRange range = new UsedRange(client, 900_000, 1_900_000);

        String id = range.move("c").expect(202).text("id");
        client.awaitMove(id, move -> assertThat(waitingFor(move)).contains("instance lacks database \"c\""));
        Wait.until(
                "it has objected for longer than a move waits by itself",
                () -> !A.query("SELECT 1 FROM ledger.move WHERE wait_requests > 3")
                        .isEmpty());
        SECOND.client().get("/accounts/" + range.first).expect(200);
        SECOND.database("c", C_FOR_SECOND.url(), PostgresServer.PASSWORD).restart();

        client.awaitMoveDone(id);
        range.assertWhollyOn(C, SHARDS, SECOND.client());
    }

    @BeforeEach
    void start() {
        List.of(C, C_FOR_SECOND).forEach(shard -> shard.proxy().reset());
        BANK.start();
        SECOND.start();
        List.of(first, second).forEach(client -> Wait.untilAsserted("all shards serve", client::audit));
    }

    @AfterAll
    static void close() {
        SECOND.close();
        BANK.close();
        C_FOR_SECOND.proxy().close();
        List.of(C, D, WITNESS).forEach(Shard::close);
    }

    @Test
    void aBadOrderIsRefusedWithItsCauseAndChangesNothing() {
        Fault gate = MoveStep.COPY.holdOn(A);
        String running = first.move(100_000, 100_999, "b").expect(202).text("id");
        String ranges = first.get("/ops/ranges").json().required("ranges").toString();

        Map.of(
                        second.move(9, 8, "c"),
                        "is empty",
                        second.move(1_999_000, 2_000_500, "c"),
                        "No shard owns the ids 2000000-2000500",
                        second.move(0, 5, "c"),
                        "No shard owns the ids 0-0",
                        second.move(1, 5, "x"),
                        "no database \"x\"",
                        second.move(1, 5, "w"),
                        "is a witness",
                        second.move(1, 5, "a"),
                        "nothing to move",
                        second.move(100_999, 101_500, "c"),
                        "The ids 100999-100999 are part of move " + running)
                .forEach((answer, cause) -> {
                    assertThat(answer.expect(409).text("code")).isEqualTo("move-refused");
                    assertThat(answer.text("detail")).contains(cause);
                });
        assertThat(second.post("/ops/moves", "{\"first\": 1, \"to\": \"c\"}")
                        .expect(400)
                        .text("detail"))
                .contains("\"last\" is required");
        second.get("/ops/moves/nothing").expect(404);
        second.call("DELETE", "/ops/moves/" + running + "0").expect(404);

        assertThat(second.get("/ops/ranges").json().required("ranges")).hasToString(ranges);
        assertThat(second.get("/ops/moves")
                        .json()
                        .required("moves")
                        .get(0)
                        .required("id")
                        .asString())
                .isEqualTo(running);
        assertThat(second.get("/actuator/prometheus").body()).contains("handfast_ledger_moves_running 1.0");
        gate.release();
        second.awaitMoveDone(running);
        assertThat(second.call("DELETE", "/ops/moves/" + running).expect(200).text("state"))
                .isEqualTo("DONE");
    }

    @Test
    @Slow
    void aMoveIsCancelledStartedAgainAndReversedWithNoRowLeftOver() {
        UsedRange range = new UsedRange(first, 200_000, 1_200_000);
        A.query(
                "INSERT INTO ledger.account SELECT id, 9000, 0, 9000, 0, 'EUR' FROM generate_series(200002, 200450) id");
        // Each takes several pages, and the older refusals are as a release without their list left them.
        long busy = 200_300;
        bulk("old", 2_100, busy, range.outsider, Long.MAX_VALUE);
        A.query("DELETE FROM ledger.new_refusal");
        bulk("new", 2_100, busy + 1, range.outsider, Long.MAX_VALUE);
        bulk("paid", 4_500, busy, range.outsider, 1);
        String books = first.audit().required("transfers").asString();

        Fault sweep = MoveStep.SWEEP.holdOn(A);
        String id = range.move("c").expect(202).text("id");
        sweep.awaitHit();
        assertThat(second.audit().required("transfers").asString())
                .as("with rows left behind")
                .isEqualTo(books);
        Fault handOver = MoveStep.HAND_OVER.holdOn(A);
        sweep.release();
        handOver.awaitHit();
        assertThat(UsedRange.rowsOn(C, busy, busy + 1)).isEqualTo(2 * 2_100 + 2 * 4_500);
        assertThat(second.audit().required("transfers").asString())
                .as("with rows copied ahead")
                .isEqualTo(books);

        C.cutOff();
        C_FOR_SECOND.cutOff();
        handOver.release();
        second.awaitMove(id, move -> assertThat(waitingFor(move)).isEqualTo("Shard \"c\" is unavailable."));
        JsonNode cancelled =
                second.call("DELETE", "/ops/moves/" + id).expect(200).json();
        assertThat(cancelled.required("state").asString()).isEqualTo("CANCELLED");
        assertThat(cancelled.required("accountsMoved").asInt()).isEqualTo(200);
        assertThat(cancelled.required("accountsTotal").asInt()).isEqualTo(453);
        start();
        second.awaitMove(id, move -> assertThat(move.required("leftoversOn")).isEmpty());
        assertThat(UsedRange.rowsOn(A, range.first, 200_199)).isZero();
        assertThat(UsedRange.rowsOn(C, 200_200, range.last)).isZero();
        assertThat(second.audit().required("transfers").asString()).isEqualTo(books);

        assertThat(second.awaitMoveDone(range.move("c").expect(202).text("id"))
                        .required("accountsMoved")
                        .asInt())
                .isEqualTo(253);
        range.assertWhollyOn(C, SHARDS, second);
        second.awaitMoveDone(range.move("a").expect(202).text("id"));
        range.assertWhollyOn(A, SHARDS, second);
        assertThat(second.audit().required("transfers").asString()).isEqualTo(books);
    }

    private void bulk(String prefix, int count, long from, long to, long amount) {
        String body = IntStream.range(0, count)
                .mapToObj(i -> "{\"key\": \"%s-%s\", \"from\": %s, \"to\": %s, \"amount\": %s}"
                        .formatted(prefix, i, from, to, amount))
                .collect(Collectors.joining(",", "[", "]"));
        assertThat(first.post("/transfers/bulk", body).expect(200).json().required("results"))
                .allMatch(result -> result.required("httpStatus").asInt() == (amount == 1 ? 201 : 422));
    }

    @Test
    void whatComesBetweenTheCopyAndTheHandOverGoesAlong() {
        UsedRange range = new UsedRange(first, 300_000, 1_300_000);
        Fault copy = MoveStep.COPY.holdOn(A);
        String id = range.move("c").expect(202).text("id");
        copy.awaitHit();
        Fault mapLock = A.proxy().every("pg_advisory_xact_lock(1212566599").hold();
        copy.release();
        mapLock.awaitHit();

        range.send(Transfer.of(range.first, range.outsider, 9), 201);
        range.send(Transfer.of(range.first, range.outsider, Long.MAX_VALUE), 422);
        range.send(Transfer.of(range.first + 500, range.outsider, 1), 422);
        first.openAccount(range.first + 501, 5).expect(201);
        mapLock.release();

        assertThat(first.awaitMoveDone(id).required("accountsMoved").asInt()).isEqualTo(5);
        range.assertWhollyOn(C, SHARDS, second);
    }

    /** As after a failover to a standby that lags, first on the target and then on the source. */
    @Test
    void whatAShardHasForgottenOfAMoveIsDoneAgain() {
        UsedRange range = new UsedRange(first, 700_000, 1_700_000);
        Fault handOver = MoveStep.HAND_OVER.holdOn(A);
        String id = range.move("c").expect(202).text("id");
        handOver.awaitHit();
        Fault next = A.proxy().every("WHERE id = $1 FOR UPDATE").hold();
        handOver.discard();
        next.awaitHit();
        Tables.all()
                .forEach(table -> C.query("DELETE FROM %s WHERE %s BETWEEN 700000 AND 700999"
                        .formatted(table.name(), table.ownerColumn())));
        C.query("UPDATE ledger.move SET turn = 0 WHERE id = '%s'".formatted(id));
        next.release();
        first.awaitMoveDone(id);
        range.assertWhollyOn(C, SHARDS, second);

        A.query("UPDATE ledger.move SET state = 'RUNNING', tidy = false WHERE id = '%s'".formatted(id));
        Wait.until(
                "the source is told again",
                () -> A.query("SELECT 1 FROM ledger.move WHERE tidy AND state = 'DONE' AND id = '%s'".formatted(id))
                                .size()
                        == 1);
        first.awaitMoveDone(range.move("a").expect(202).text("id"));
        range.assertWhollyOn(A, SHARDS, second);
    }

    @Test
    void aSourceThatHasYetToCommitTheHandOverShowsNoOldBalance() {
        UsedRange range = new UsedRange(first, 1_400_000, 400_000);
        Fault gate = MoveStep.HAND_OVER.holdOn(B);
        String id = range.move("c").expect(202).text("id");
        gate.awaitHit();
        C_FOR_SECOND.cutOff();
        Fault commit = B.proxy().every(CommitPoint.COMMIT).cut();
        gate.release();
        commit.awaitHit();
        Wait.until(
                "c has the accounts",
                () -> !C.query("SELECT 1 FROM ledger.account WHERE id = " + range.first)
                        .isEmpty());
        Transfer paid = Transfer.of(range.first, range.last, 30);
        range.send(paid, 201);

        String paidId = first.send(paid).text("id");
        // Each waits for the map until its deadline.
        Stream<Supplier<Answer>> reads = Stream.of(
                () -> second.get("/accounts/" + range.first),
                () -> second.get("/accounts/" + range.first + "/entries"),
                () -> second.openAccount(range.first, 1_000_000),
                () -> second.get("/transfers/" + paidId));
        reads.map(read -> CompletableFuture.supplyAsync(read, work -> new Thread(work).start()))
                .toList()
                .forEach(answer -> answer.join().expect(503));

        start();
        first.awaitMoveDone(id);
        range.assertWhollyOn(C, SHARDS, second);
    }

    @Test
    void aLookupFindsAMoveWhoseRecordCommitsMeanwhile() {
        List<Shard> sides = List.of(A, B);
        List<Fault> commits = sides.stream()
                .map(shard -> shard.proxy().every(CommitPoint.COMMIT).hold())
                .toList();
        String id = first.move(800_000, 800_999, "b").expect(202).text("id");
        List<Fault> reads = sides.stream()
                .map(shard -> shard.proxy().first("ledger.move WHERE id = $1").holdReply())
                .toList();
        CompletableFuture<Answer> lookup = CompletableFuture.supplyAsync(() -> second.get("/ops/moves/" + id));
        reads.forEach(Fault::awaitHit);

        commits.forEach(Fault::release);
        sides.forEach(shard -> Wait.until(
                "the record is committed",
                () -> !shard.query("SELECT 1 FROM ledger.move WHERE id = '%s'".formatted(id))
                        .isEmpty()));
        reads.forEach(Fault::release);

        assertThat(lookup.join().status()).as("found, or out of time").isIn(200, 503);
        first.awaitMoveDone(id);
    }

    @Test
    void anotherInstanceGoesOnWithAMoveFromSeveralShards() {
        UsedRange low = new UsedRange(first, 999_000, 1_500_000);
        UsedRange high = new UsedRange(first, 1_000_000, 500_000);
        Fault gate = MoveStep.HAND_OVER.holdOn(B);
        String id = second.move(low.first, high.last, "c").expect(202).text("id");
        gate.awaitHit();

        SECOND.kill();
        gate.discard();

        assertThat(first.awaitMoveDone(id).required("from"))
                .map(JsonNode::asString)
                .containsExactly("a", "b");
        low.assertWhollyOn(C, SHARDS, first);
        high.assertWhollyOn(C, SHARDS, first);
    }

    @Test
    @Slow
    void textThatTheTargetCannotHoldStopsTheMoveAndLosesNothing() {
        UsedRange range = new UsedRange(first, 600_000, 1_600_000);
        first.post("/transfers", "{\"from\": 600000, \"to\": 1600000, \"amount\": 1, \"reference\": \"家賃\"}")
                .expect(201);

        String id = range.move("d").expect(202).text("id");
        first.awaitMove(id, move -> assertThat(waitingFor(move)).contains("encoding cannot hold"));
        assertThat(first.post("/ops/shards/d/retire", "").expect(409).text("detail"))
                .contains("Move " + id);
        first.call("DELETE", "/ops/moves/" + id).expect(200);

        assertThat(first.entries(range.first))
                .last()
                .satisfies(entry ->
                        assertThat(entry.required("reference").asString()).isEqualTo("家賃"));
        Wait.untilAsserted(
                "d is not needed", () -> second.post("/ops/shards/d/retire", "").expect(200));
        assertThat(range.move("d").expect(409).text("detail")).contains("has been retired");
    }

    @Test
    void aUsersForeignKeyToTheAccountsCostsNoFreezeAndNoHold() {
        UsedRange range = new UsedRange(first, 950_000, 1_950_000);
        A.query("ALTER TABLE ledger.account_state ADD CONSTRAINT own FOREIGN KEY (account)"
                + " REFERENCES ledger.account ON DELETE CASCADE");
        try {
            first.awaitMoveDone(range.move("b").expect(202).text("id"));
        } finally {
            A.query("ALTER TABLE ledger.account_state DROP CONSTRAINT own");
        }

        range.assertWhollyOn(B, List.of(A, B), second);
    }

    private static String waitingFor(JsonNode move) {
        return move.path("waitingFor").asString("");
    }
}
