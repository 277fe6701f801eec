package dev.handfast.ledger.ownership;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.LedgerScripts;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Two instances whose settings differ. The bank begins with shards a and b, and c waits to be added. */
class StoredRangesIT {

    private static final String RANGES = "handfast.ledger.ranges.";
    private static final long ON_C = 2_000_001;
    private static final long HIGH_ON_B = 1_900_000;

    @AutoClose
    private final Bank bank = Bank.onPostgres(2).inThisJvm();

    @AutoClose
    private final Shard c = Shard.create("c", PostgresServer.shared(2));

    @AutoClose
    private final ServiceProcess changed =
            bank.configure(new ServiceProcess().inThisJvm()).database("c", c.url(), PostgresServer.PASSWORD);

    @Test
    @Slow
    void anInstanceThatLacksTheNewShardDeniesNothingAboutIt() {
        ServiceClient behind = bank.start().client();
        long onA = bank.open("a", 100);
        behind.get("/accounts/" + ON_C).expect(404);
        behind.openAccount(ON_C, 100).expect(400);
        behind.post("/ops/checkpoints", "{\"name\": \"two\"}").expect(201);

        ServiceClient ahead =
                changed.set(RANGES + "c", "2000000-2999999").start().client();
        ahead.openAccount(ON_C, 100).expect(201);
        Transfer fromC = Transfer.of(ON_C, onA, 30);
        Transfer intoC = Transfer.of(onA, ON_C, 5);
        String id = ahead.send(fromC).expect(201).text("id");

        assertThat(behind.send(intoC).expect(503).text("detail")).contains("\"c\" is not among");
        behind.send(fromC).expect(503);
        behind.get("/transfers/" + id).expect(503);
        behind.get("/accounts/" + ON_C).expect(503);
        behind.openAccount(ON_C, 100).expect(503);
        behind.get("/ops/audit").expect(503);
        assertThat(behind.get("/actuator/health").expect(503).body()).contains("It owns ids, which answer 503 here");
        behind.get("/actuator/health/readiness").expect(200);
        behind.post("/ops/shards/c/retire", "").expect(409);
        behind.post("/ops/checkpoints", "{\"name\": \"partial\"}").expect(503);
        assertThat(ahead.send(intoC).expect(201).isReplay()).isFalse();
        assertThat(behind.send(intoC).expect(202).isReplay()).isTrue();
        assertThat(ranges(behind))
                .isEqualTo(ranges(ahead))
                .containsExactly("1-999999 a", "1000000-1999999 b", "2000000-2999999 c");

        ahead.post("/ops/checkpoints", "{\"name\": \"two\"}").expect(409);
        ahead.post("/ops/checkpoints", "{\"name\": \"three\"}").expect(201);
        assertThat(ahead.get("/ops/checkpoints").json().required("checkpoints"))
                .map(one -> one.required("name").asString())
                .containsExactly("three", "two");
        ahead.audit();
    }

    @Test
    @Slow
    void theIdsOfAShardThatIsDownAreNotTakenFromIt() {
        ServiceClient old = bank.start().client();
        old.openAccount(HIGH_ON_B, 100).expect(201);
        Transfer paid = Transfer.of(HIGH_ON_B, bank.open("a", 0), 30);
        String id = old.send(paid).expect(201).text("id");
        bank.service().stop();
        bank.shard("b").cutOff();

        ServiceClient client = handOverToC().start().client();

        client.get("/transfers/" + id).expect(503);
        client.openAccount(HIGH_ON_B, 100).expect(503);
        client.send(paid).expect(503);
        assertThat(client.get("/ops/ranges").body()).contains("have not been given to shard");

        bank.shard("b").proxy().reset();
        Wait.untilAsserted(
                "b replays it",
                () -> assertThat(client.send(paid).expect(201).isReplay()).isTrue());
        changed.stop();
        assertThat(changed.refusal())
                .contains(
                        "shard \"b\" has accounts",
                        "Stored: a=1-999999 b=1000000-1999999.",
                        "Settings: a=1-999999 b=1000000-1499999 c=1500000-1999999.");
    }

    @Test
    @Slow
    void aStoredRefusalGoesAlongWithItsRangeAndOldSettingsDoNotTakeThatBack() {
        ServiceClient behind = bank.service()
                .database("c", c.url(), PostgresServer.PASSWORD)
                .start()
                .client();
        Transfer early = Transfer.of(HIGH_ON_B, bank.open("a", 0), 30);
        String id = behind.send(early).expect(422).text("id");

        handOverToC().start().client().openAccount(HIGH_ON_B, 100).expect(201);

        assertThat(c.query("SELECT id FROM ledger.transfer")).containsExactly(id);
        for (ServiceClient client : List.of(behind, changed.client())) {
            Wait.untilAsserted(
                    "it is replayed",
                    () -> assertThat(client.send(early).expect(422).text("id")).isEqualTo(id));
            client.get("/transfers/" + id).expect(200);
        }
        bank.service().restart();
        assertThat(bank.service().output()).contains("The stored map wins");
        assertThat(behind.balance(HIGH_ON_B)).isEqualTo(100);
        behind.audit();
    }

    @Test
    @Slow
    void whileAHandOverIsInDoubtTheOldOwnerDeniesNothingAndServesItsAccounts() {
        ServiceClient behind = bank.start().client();
        Transfer unrelated = bank.newTransfer("a", "b");
        Fault commit = bank.shard("b").proxy().every(CommitPoint.COMMIT).cut();

        handOverToC().start();
        commit.awaitHit();
        Wait.untilAsserted(
                "c has the ids",
                () -> changed.client().openAccount(HIGH_ON_B, 100).expect(201));

        behind.get("/accounts/" + HIGH_ON_B).expect(503);
        behind.openAccount(HIGH_ON_B, 100).expect(503);
        bank.send(Transfer.of(
                        unrelated.legs().get(0).to(), unrelated.legs().get(0).from(), 1))
                .expect(201, 202);
        commit.discard();
    }

    @Test
    @Slow
    void afterACarelessRestoreOrALostVolumeThereIsAlwaysASettingThatStarts() {
        bank.start().client().openAccount(1, 100).expect(201);
        bank.service().stop();
        bank.shard("b").query("CREATE TABLE backup AS TABLE ledger.account_range");
        handOverToC().start().client().openAccount(HIGH_ON_B, 100).expect(201);
        changed.stop();
        bank.shard("b")
                .query(
                        "TRUNCATE ledger.account_range; INSERT INTO ledger.account_range TABLE backup; INSERT INTO ledger.account VALUES ("
                                + HIGH_ON_B + ", 7, 0, 7, 0, 'EUR')");

        assertThat(changed.refusal()).contains("both claim the ids 1500000-1999999", "leave them out");
        ServiceClient client = changed.unset(RANGES + "c").start().client();
        client.get("/accounts/" + HIGH_ON_B).expect(503);
        client.get("/accounts/1").expect(200);
        assertThat(client.get("/ops/audit").expect(200).body()).contains("claimed by each of the shards [b, c]");
        changed.stop();

        bank.shard("b").query("DROP SCHEMA ledger CASCADE");
        assertThat(handOverToC().refusal()).contains("\"b\" has lost its data", "handfast.ledger.lost-shards=b");
        changed.set("handfast.ledger.lost-shards", "b").start();
        client.openAccount(1_000_001, 0).expect(201);
        assertThat(client.balance(HIGH_ON_B)).isEqualTo(100);
    }

    @Test
    void noAccountIsOpenedInTheWayOfAHandOverThatWaits() {
        bank.start().open("a", 0);
        bank.service().stop();
        bank.shard("a").cutOff();
        ServiceClient client = handOverToC().start().client();

        assertThat(client.openAccount(HIGH_ON_B, 100).expect(503).text("detail"))
                .contains("has not been given to shard");
        client.openAccount(1_000_001, 100).expect(201);
        assertThat(client.get("/actuator/prometheus").body()).contains("handfast_ledger_range_differences 1.0");

        bank.shard("a").proxy().reset();
        Wait.untilAsserted(
                "c has the ids", () -> client.openAccount(HIGH_ON_B, 100).expect(201));
        assertThat(c.query("SELECT id FROM ledger.account")).containsExactly(String.valueOf(HIGH_ON_B));
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    @Slow
    void anUpgradeThatAlsoChangesTheRangesKeepsEachKeysOutcome(boolean toANewShard) {
        Transfer early = Transfer.of(HIGH_ON_B, bank.start().open("a", 0), 30);
        String id = bank.send(early).expect(422).text("id");
        bank.service().stop();
        // As a release without the map leaves them.
        Stream.of("a", "b").forEach(shard -> bank.shard(shard).query("TRUNCATE ledger.account_range"));
        handOverToC();
        if (!toANewShard) {
            changed.unset(RANGES + "c").set(RANGES + "a", "1-999999,1500000-1999999");
        }

        ServiceClient client = changed.start().client();
        client.openAccount(HIGH_ON_B, 100).expect(201);

        assertThat(client.send(early).expect(422).text("id")).isEqualTo(id);
    }

    @Test
    @Slow
    void anInstanceThatTakesTheNewShardForAWitnessServesTheOthers() {
        bank.service().database("c", c.url(), PostgresServer.PASSWORD).set("handfast.log.databases", "a,b,c");
        ServiceClient behind = bank.start().client();
        Transfer unrelated = bank.newTransfer("a", "b");
        changed.set("handfast.log.databases", "a,b,c")
                .set(RANGES + "c", "2000000-2999999")
                .start();
        Wait.untilAsserted(
                "c has the ids", () -> changed.client().openAccount(ON_C, 100).expect(201));

        assertThat(behind.send(Transfer.of(ON_C, bank.open("a", 0), 1))
                        .expect(503)
                        .text("detail"))
                .contains("only a witness");
        behind.send(unrelated).expect(201);
    }

    /** As when the only instance that knew of a first move to c has cancelled it and died. */
    @Test
    void aMoveThatNobodyRemembersIsClearedFromASpareDatabase() throws IOException {
        changed.start();
        LedgerScripts.applyByHand("postgresql", c::query);
        c.query("INSERT INTO ledger.move (id, first_id, last_id, target, sources, started_at, state)"
                + " VALUES ('left', 5, 9, 'c', 'a', now(), 'CANCELLED')");
        bank.shard("a")
                .query("SELECT quote_literal(r) FROM ledger.account_range r")
                .forEach(row ->
                        c.query("INSERT INTO ledger.account_range SELECT (" + row + "::ledger.account_range).*"));

        Wait.until(
                "it has been swept",
                () -> !c.query("SELECT 1 FROM ledger.move WHERE tidy").isEmpty());
    }

    private ServiceProcess handOverToC() {
        return changed.set(RANGES + "b", "1000000-1499999").set(RANGES + "c", "1500000-1999999");
    }

    private static List<String> ranges(ServiceClient client) {
        return client.get("/ops/ranges")
                .expect(200)
                .json()
                .required("ranges")
                .valueStream()
                .map(range -> range.required("first") + "-" + range.required("last") + " "
                        + range.required("shard").asString())
                .toList();
    }
}
