package dev.handfast.ledger.sql.audit;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FeedReader;
import dev.handfast.rig.Load;
import dev.handfast.rig.MoveStep;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import tools.jackson.databind.JsonNode;

/** Follows docs/backup.md: base copies, checkpoints, and restores of both servers from archived WAL. */
@Slow
class CheckpointIT {

    private static final String KEY = "Idempotency-Key";

    private final PostgresServer a = PostgresServer.create(PostgresServer.ARCHIVING);
    private final PostgresServer b = PostgresServer.create(PostgresServer.ARCHIVING);
    private final Bank bank = Bank.on(a, b);
    private final ServiceClient client = bank.client();

    @AfterEach
    void close() {
        try (a;
                b) {
            bank.close();
        }
    }

    @ParameterizedTest
    @CsvSource({"false, false", "true, true"})
    void serversRestoredToACheckpointHaveBalancedBooks(boolean sharedLog, boolean byTime) throws IOException {
        BackupPage.takeBaseBackups(bank, "base");
        if (sharedLog) {
            bank.service().set("handfast.log.databases", "a");
        }
        bank.start();
        Transfer earlier = bank.newTransfer("a", "b");
        Transfer later = bank.newTransfer("b", "a");
        bank.send(earlier).expect(201);

        bank.shard("a")
                .query(
                        "INSERT INTO ledger.account SELECT id, 5, 0, 5, 0, 'EUR' FROM generate_series(500000, 500299) id");
        Transfer movedFirst = Transfer.of(500_000, 500_299, 1);
        Transfer movedLast = Transfer.of(500_299, 500_000, 2);
        List.of(movedFirst, movedLast).forEach(transfer -> client.send(transfer).expect(201));
        Fault halfWay = MoveStep.SWEEP.holdOn(bank.shard("a"));
        String move = client.move(500_000, 999_999, "b").expect(202).text("id");
        halfWay.awaitHit();
        JsonNode taken;
        try (Load load = new Load(bank)) {
            load.awaitProgress();
            taken = (byTime ? timed("night-1", 1_000) : checkpoint("night-1"))
                    .expect(201)
                    .json();
            halfWay.release();
            client.awaitMoveDone(move);
            load.awaitProgress();
            bank.send(later).expect(201);

            assertThat(taken.required("restorePoints").propertyNames()).containsExactly("a", "b");
            assertThat(client.get("/ops/checkpoints").expect(200).json().required("checkpoints"))
                    .containsExactly(taken);
            assertThat(checkpoint("night-1").expect(409).text("code")).isEqualTo("checkpoint-exists");
            assertThat(checkpoint("it's").expect(400).text("detail")).contains("name");
            bank.service().kill();
        }

        BackupPage.restore(bank, "base", taken);
        assertThat(bank.shards())
                .allSatisfy(shard -> assertThat(
                                shard.query("SELECT first_id || shard FROM ledger.account_range ORDER BY first_id"))
                        .containsExactly("1a", "500000b", "500200a", "1000000b"));
        bank.start();

        assertThat(client.awaitMoveDone(move).required("accountsMoved").asInt()).isEqualTo(300);
        assertThat(List.of(movedFirst, movedLast))
                .allMatch(transfer -> client.send(transfer).expect(201).isReplay());
        JsonNode audit = client.get("/ops/audit").expect(200).json();
        AuditIT.assertBalanced(audit);
        assertThat(audit.required("transfers").asLong()).isGreaterThan(1);
        assertThat(client.inDoubt().required("transactions")).isEmpty();
        assertThat(client.send(earlier).expect(201).isReplay()).isTrue();
        assertThat(client.send(later).expect(201).isReplay()).isFalse();
        checkpoint("night-1").expect(409);
    }

    @Test
    void aUserWhoIsNoSuperuserRestoresToTimesThatWereTakenUnderLoad() throws IOException {
        for (Shard shard : bank.shards()) {
            shard.query("CREATE ROLE teller LOGIN PASSWORD '%s'; ALTER DATABASE %s OWNER TO teller"
                    .formatted(PostgresServer.PASSWORD, shard.database()));
            bank.service().set("handfast.databases." + shard.name() + ".username", "teller");
        }
        BackupPage.takeBaseBackups(bank, "base");
        bank.inThisJvm().start();
        Answer refused = checkpoint("longest").expect(409);
        assertThat(refused.text("code")).isEqualTo("checkpoint-unsupported");
        assertThat(refused.text("detail")).contains("pauseMillis");
        assertThat(timed("too-long", 5_001).expect(400).text("detail")).contains("at most 5000");
        Transfer between = bank.newTransfer("a", "b");
        JsonNode longest;
        JsonNode shortest;
        try (Load load = new Load(bank)) {
            load.awaitProgress();
            longest = timed("longest", 5_000).expect(201).json();
            bank.send(between).expect(201);
            load.awaitProgress();
            shortest = timed("shortest", 100).expect(201).json();
            load.awaitProgress();
        }
        bank.assertClean();
        assertThat(client.get("/actuator/prometheus").body().lines())
                .as("the paused transfers all succeeded")
                .filteredOn(line -> line.matches("handfast_ledger_transfers_total.*(not_applied|unknown).*"))
                .hasSize(2)
                .allMatch(line -> line.endsWith(" 0.0"));
        assertThat(longest.required("time").asString()).endsWith(".000000Z");
        assertThat(client.get("/ops/checkpoints").json().required("checkpoints"))
                .containsExactly(shortest, longest);

        restoreAndStart("base", longest);
        assertThat(bank.isApplied(between)).isFalse();
        restoreAndStart("base", shortest);
        assertThat(bank.isApplied(between)).isTrue();
    }

    @Test
    void oneRestoreCanFollowAnother() throws IOException {
        BackupPage.takeBaseBackups(bank, "sunday");
        Transfer paid = bank.inThisJvm().start().newTransfer("a", "b");
        JsonNode monday = checkpoint("monday").expect(201).json();
        bank.send(paid).expect(201);
        JsonNode tuesday = checkpoint("tuesday").expect(201).json();

        restoreAndStart("sunday", monday);
        assertThat(bank.isApplied(paid)).isFalse();
        restoreAndStart("sunday", tuesday);
        assertThat(bank.isApplied(paid)).isTrue();

        bank.service().stop();
        BackupPage.takeBaseBackups(bank, "restored");
        bank.start();
        restoreAndStart("restored", timed("wednesday", 100).expect(201).json());
        assertThat(bank.isApplied(paid)).isTrue();
    }

    @Test
    void aClientThatSendsEverythingAgainUsesTheNewIds() throws IOException {
        BackupPage.takeBaseBackups(bank, "base");
        bank.inThisJvm().start();
        long wallet = bank.open("a", 100);
        long shop = 1_500_000;
        Transfer sale = Transfer.of(wallet, shop, 30);
        FeedReader before = FeedReader.fromNow(client);
        FeedReader ahead = FeedReader.fromNow(client);
        JsonNode taken = checkpoint("night").expect(201).json();
        List<String> oldIds = shop(sale, wallet, shop);
        ahead.readAll(client);

        restoreAndStart("base", taken);
        List<String> newIds = shop(sale, wallet, shop);

        // The feeds are as long again as they were, with other events.
        Answer gone = client.get("/events?after=" + ahead.cursor()).expect(410);
        assertThat(gone.text("detail")).contains("restored");
        assertThat(before.transfers(client))
                .hasSize(3)
                .contains(newIds.get(0))
                .containsExactlyInAnyOrderElementsOf(new FeedReader(gone.text("next")).transfers(client));

        client.reverse(oldIds.get(0), 4, KEY, "refund").join().expect(404);
        client.capture(oldIds.get(1), 15, KEY, "capture").join().expect(404);
        assertThat(shop(sale, wallet, shop)).as("a third time, all is replayed").isEqualTo(newIds);
        assertThat(client.funds(wallet)).containsExactly(59L, 0L, 59L);
        assertThat(client.balance(shop)).isEqualTo(41);
    }

    /** Opens the shop, sells, refunds, holds and captures. Returns the ids of the sale and the hold. */
    private List<String> shop(Transfer sale, long wallet, long shop) {
        client.openAccount(shop, 0).expect(200, 201);
        String sold = client.send(sale).expect(201).text("id");
        client.reverse(sold, 4, KEY, "refund").join().expect(201);
        String hold = client.hold(wallet, shop, 20, KEY, "hold").expect(201).text("id");
        client.capture(hold, 15, KEY, "capture").join().expect(201);
        return List.of(sold, hold);
    }

    private void restoreAndStart(String copy, JsonNode checkpoint) throws IOException {
        BackupPage.restore(bank, copy, checkpoint);
        bank.start();
        AuditIT.assertBalanced(client.audit());
    }

    private Answer checkpoint(String name) {
        return client.post("/ops/checkpoints", "{\"name\": \"" + name + "\"}");
    }

    private Answer timed(String name, int pauseMillis) {
        return client.post("/ops/checkpoints", "{\"name\": \"%s\", \"pauseMillis\": %s}".formatted(name, pauseMillis));
    }
}
