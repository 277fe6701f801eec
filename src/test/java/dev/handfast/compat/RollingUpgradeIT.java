package dev.handfast.compat;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.tables.Tables;
import dev.handfast.rig.Aftermath;
import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FeedReader;
import dev.handfast.rig.LogFiles;
import dev.handfast.rig.MoveStep;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Release;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.springframework.util.FileSystemUtils;

/**
 * A released instance beside today's on the shared log. It may serve or answer 503, and never writes anything that
 * breaks a rule. A change that adds a rule adds a case here.
 */
class RollingUpgradeIT {

    @AutoClose
    private static final Shard WITNESS = Shard.create("witness", PostgresServer.shared(2));

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(2);

    @AutoClose
    private static final ServiceProcess RELEASED =
            BANK.configure(new ServiceProcess()).released(true);

    /** The released one comes first, so that today's upgrades the tables under it. */
    @BeforeAll
    static void startBoth() {
        for (ServiceProcess instance : List.of(RELEASED, BANK.service())) {
            instance.database("witness", WITNESS.url(), PostgresServer.PASSWORD)
                    .set("handfast.log.databases", "a,b,witness")
                    .start();
        }
    }

    @AfterEach
    void theBooksAreRight() {
        BANK.start().assertClean();
        BANK.client().audit();
    }

    @Test
    void aKeyThatIsSentToBothPaysOnce() {
        for (int i = 0; i < 10; i++) {
            Transfer transfer = BANK.newTransfer("a", "b");
            CompletableFuture<Answer> old = BANK.sendAsync(transfer, RELEASED.start());
            Answer today = BANK.send(transfer).expect(201, 202);
            if (old.join().expect(201, 202, 503).isSuccess()) {
                assertThat(old.join().text("id")).isEqualTo(today.text("id"));
                assertThat(old.join().isReplay()).isNotEqualTo(today.isReplay());
            }
        }
    }

    @Test
    void togetherTheyNeverOverdrawAnAccount() {
        long payer = BANK.open("a", 100);
        long payee = BANK.open("b", 0);
        List<ServiceProcess> both = List.of(RELEASED.start(), BANK.service());
        List<CompletableFuture<Answer>> answers = IntStream.range(0, 30)
                .mapToObj(i -> BANK.sendAsync(Transfer.of(payer, payee, 30), both.get(i % 2)))
                .toList();
        assertThat(answers)
                .map(answer -> answer.join().expect(201, 422, 503))
                .filteredOn(Answer::isSuccess)
                .hasSize(3);
    }

    @Test
    void theReleasedOneKnowsNoFloorAndSoWritesAndDeniesNothing() {
        long account = BANK.open("a", 100);
        RELEASED.client().get("/accounts/" + account).expect(503);
        RELEASED.client().get("/accounts/" + (account + 500)).expect(503);
        RELEASED.client().openAccount(account + 500, 1).expect(503);
        RELEASED.client().move(account, account, "b").expect(404, 503);
        BANK.sendAsync(Transfer.of(account, BANK.open("b", 0), 1), RELEASED)
                .join()
                .expect(503);
    }

    @Tag(Release.SECOND)
    @Test
    void theReleasedOneWritesNoTransferWithoutAnEventAndMovesNoAccountWithoutItsMetadata() {
        FeedReader feed = FeedReader.fromNow(BANK.client());
        BANK.client()
                .post("/accounts", "{\"id\": 900000, \"currency\": \"EUR\", \"metadata\": {\"owner\": \"7\"}}")
                .expect(201);
        Transfer transfer = BANK.newTransfer("a", "b");

        BANK.sendAsync(transfer, RELEASED.start()).join().expect(503);
        RELEASED.client().move(900_000, 900_000, "b").expect(404, 503);
        BANK.client()
                .awaitMoveDone(
                        BANK.client().move(900_000, 900_000, "b").expect(202).text("id"));

        assertThat(BANK.client()
                        .get("/accounts/900000")
                        .json()
                        .at("/metadata/owner")
                        .asString())
                .isEqualTo("7");
        String id = BANK.send(transfer).expect(201).text("id");
        assertThat(feed.transfers(BANK.client())).containsExactly(id);
    }

    @Test
    void theReleasedOneSpendsNoHeldMoneyAndPaysNoFrozenAccount() {
        long payer = BANK.open("a", 100);
        long payee = BANK.open("b", 100);
        long frozen = BANK.open("b", 0);
        BANK.client().hold(payer, payee, 100).expect(201);
        BANK.client().setStatus(frozen, "FROZEN").expect(200);

        for (Transfer transfer : List.of(Transfer.of(payer, payee, 1), Transfer.of(payee, frozen, 1))) {
            BANK.sendAsync(transfer, RELEASED.start()).join().expect(503);
        }
        assertThat(BANK.client().funds(payer)).containsExactly(100L, 100L, 0L);
        assertThat(BANK.client().balance(frozen)).isZero();
    }

    @Test
    void todaysInstanceFinishesWhatAKilledReleasedOneDecided() {
        try (Bank bank = Bank.onPostgres(2)) {
            ServiceProcess service = bank.service().released(true).set("handfast.log.databases", "a");
            Transfer transfer = bank.start().newTransfer("a", "b");
            CommitPoint.Held held = CommitPoint.BEFORE_ANY_COMMIT.reach(bank, transfer);
            service.kill();
            held.loseEverywhere();

            service.released(false).start();

            Aftermath.assertRecovers(bank, transfer, true);
            service.kill();
            assertThat(service.released(true).refusal())
                    .contains("version " + Tables.VERSION + " of the ledger's tables");
        }
    }

    /** pg_dump holds this lock on every table. */
    @Test
    void whileOneShardIsDumpedTheReleasedOneServesAndTodaysSaysWhyItWaits() throws SQLException {
        try (Bank bank = Bank.onPostgres(2);
                ServiceProcess old = bank.configure(new ServiceProcess())
                        .released(true)
                        .set("handfast.log.databases", "a")
                        .start();
                Connection dump =
                        bank.shard("b").server().connect(bank.shard("b").database())) {
            Stream.of(1, 1_000_001)
                    .forEach(id -> old.client().openAccount(id, 100).expect(201));
            String tables = bank.shard("b")
                    .query("SELECT string_agg('ledger.' || tablename, ', ') FROM pg_tables WHERE schemaname = 'ledger'")
                    .get(0);
            dump.createStatement()
                    .execute("SET application_name = pg_dump; BEGIN; LOCK TABLE " + tables + " IN ACCESS SHARE MODE");

            bank.service().set("handfast.log.databases", "a").launch();

            Wait.untilAsserted(
                    "it says why",
                    () -> assertThat(
                                    bank.client().get("/accounts/1").expect(503).text("detail"))
                            .contains("shard \"b\"", "pg_dump"));
            bank.client().get("/actuator/health/readiness").expect(503);
            assertThat(List.of(
                            bank.client().get("/actuator/health").body(),
                            bank.service().output()))
                    .allMatch(text -> text.contains("pg_dump"));
            old.client().send(Transfer.of(1, 1_000_001, 30)).expect(201);

            dump.createStatement().execute("COMMIT");
            assertThat(bank.start().client().balance(1_000_001)).isEqualTo(130);
            old.client().send(Transfer.of(1, 1_000_001, 30)).expect(503);
        }
    }

    @Tag(Release.SECOND)
    @Test
    void aMoveThatTheReleasedOneHasBegunIsFinishedByTodaysAlone() {
        try (Bank bank = Bank.onPostgres(2);
                ServiceProcess old = bank.configure(new ServiceProcess())
                        .released(true)
                        .set("handfast.log.databases", "a")
                        .start()) {
            old.client().openAccount(1, 100).expect(201);
            Fault stuck = MoveStep.HAND_OVER.holdOn(bank.shard("a"));
            String id = old.client().move(1, 9, "b").expect(202).text("id");
            stuck.awaitHit();
            old.freeze();
            stuck.discard();
            bank.shards().forEach(shard -> shard.proxy().cutAll());
            bank.service().set("handfast.log.databases", "a").start();
            old.thaw();

            bank.client().awaitMoveDone(id);
            old.client().get("/ops/moves").expect(503);
            assertThat(bank.client().balance(1)).isEqualTo(100);
        }
    }

    @Tag(Release.FIRST)
    @Test
    void noIdsAreAddedUntilTheReleasedOneHasStopped() {
        try (Bank bank = Bank.onPostgres(2);
                ServiceProcess old =
                        bank.configure(new ServiceProcess()).released(true).start()) {
            bank.start()
                    .service()
                    .set("handfast.ledger.ranges.b", "1000000-2999999")
                    .restart();
            bank.client().openAccount(2_000_001, 0).expect(503);

            old.kill();

            Wait.untilAsserted(
                    "the ids are added",
                    () -> bank.client().openAccount(2_000_001, 0).expect(201));
        }
    }

    @Tag(Release.FIRST)
    @Test
    void aWideTransferOfTheReleaseIsNotCommittedOnItsFirstSixShards() {
        List<String> names = List.of("a", "b", "c", "d", "e", "f", "g");
        try (Bank bank = Bank.on(IntStream.range(0, 7)
                .mapToObj(i -> PostgresServer.shared(i % 3))
                .toArray(PostgresServer[]::new))) {
            names.forEach(name -> bank.service().released(true).set("handfast.databases." + name + ".pool-size", "2"));
            long payer = bank.start().open("a", 100);
            Transfer transfer = Transfer.of(names.subList(1, 7).stream()
                    .map(name -> new Transfer.Leg(payer, bank.open(name, 100), 10))
                    .toArray(Transfer.Leg[]::new));
            Fault never = bank.shard("g").proxy().every(CommitPoint.PREPARE).hold();
            bank.sendAsync(transfer);
            Wait.until(
                    "six have prepared",
                    () -> bank.shards().stream()
                                    .filter(shard -> !shard.prepared().isEmpty())
                                    .count()
                            == 6);
            bank.service().kill();
            never.discard();
            FileSystemUtils.deleteRecursively(LogFiles.folder(bank.service()).toFile());

            bank.service().released(false).start();

            Wait.untilAsserted(
                    "it is listed",
                    () -> assertThat(bank.client()
                                    .inDoubt()
                                    .at("/transactions/0/advice")
                                    .asString(""))
                            .contains("may be partial"));
            String resolve = "/ops/in-doubt/"
                    + bank.client().inDoubt().at("/transactions/0/id").asString() + "/resolve";
            Wait.untilAsserted(
                    "a commit is refused",
                    () -> assertThat(bank.client()
                                    .post(resolve, "{\"outcome\": \"COMMIT\", \"reason\": \"all prepared\"}")
                                    .expect(409)
                                    .text("detail"))
                            .contains("may be partial"));
            bank.client()
                    .post(resolve, "{\"outcome\": \"ABORT\", \"reason\": \"g is missing\"}")
                    .expect(200);
            Aftermath.assertRecovers(bank, transfer, false);
        }
    }

    @Test
    void aReleasedInstanceNeverUndoesWhatTodaysDecided() {
        Transfer transfer = BANK.newTransfer("a", "b");
        RELEASED.start();
        CommitPoint.Held held = CommitPoint.BEFORE_ANY_COMMIT.reach(BANK, transfer);
        BANK.service().kill();
        held.loseEverywhere();
        Wait.until(
                "the released instance has taken over",
                () -> BANK.shards().stream().allMatch(shard -> shard.prepared().isEmpty()));
        BANK.service().start();
        Aftermath.assertRecovers(BANK, transfer, true);
    }
}
