package dev.handfast.crash;

import static dev.handfast.rig.Aftermath.assertRecovers;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Transfer.Leg;
import dev.handfast.rig.Wait;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;
import tools.jackson.databind.JsonNode;

/** Three servers, of which b's is killed. */
class ThreeShardsIT {

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(3);

    @BeforeEach
    void start() {
        BANK.start();
    }

    @ParameterizedTest
    @EnumSource(names = {"AFTER_PREPARE", "BEFORE_COMMIT"})
    void aTransferOverThreeShardsEndsOnAllOrNone(CommitPoint point) {
        long payer = BANK.open("a", 100);
        Transfer transfer = Transfer.of(new Leg(payer, BANK.open("b", 0), 30), new Leg(payer, BANK.open("c", 0), 20));
        CommitPoint.Held held = point.reach(BANK, transfer);

        BANK.shard("b").server().kill();
        held.loseOnB();

        held.answer().join().expect(point.isDecided() ? 202 : 503);
        BANK.shard("b").server().start();
        assertRecovers(BANK, transfer, point.isDecided());
    }

    /** The statement stands still for as long as the test likes, and b goes on answering its heartbeats. */
    @ParameterizedTest
    @ValueSource(strings = {"FOR UPDATE", "INSERT INTO ledger.entry", CommitPoint.PREPARE, CommitPoint.COMMIT})
    void aShardThatStallsDoesNotHoldUpItsBatchMates(String statement) {
        long payer = BANK.open("a", 100);
        Transfer needsB = Transfer.of(payer, BANK.open("b", 0), 30);
        Transfer other = Transfer.of(payer, BANK.open("c", 0), 20);
        BANK.send(BANK.newTransfer("a", "b")).expect(201);
        Fault stall = BANK.shard("b").proxy().every(statement).hold();

        // Both queue behind a batch that has their payer, and so share the next one.
        Transfer first = Transfer.of(payer, BANK.open("a", 0), 1);
        Fault ahead = BANK.shard("a").proxy().first("INSERT INTO ledger.entry").holdReply();
        BANK.sendAsync(first);
        ahead.awaitHit();
        CompletableFuture<Answer> slow = BANK.sendAsync(needsB);
        CompletableFuture<Answer> quick = BANK.sendAsync(other);
        Wait.until(
                "both wait",
                () -> BANK.client().get("/actuator/prometheus").body().contains("handfast_ledger_queue_length 2.0"));
        ahead.release();

        quick.join().expect(201);
        assertThat(stall.hits()).isPositive();
        Wait.untilAsserted("its replay agrees", () -> BANK.send(other).expect(201));
        stall.discard();
        slow.join().expect(201, 202, 503);
        BANK.assertClean();
    }

    /** CREATE INDEX takes this lock. */
    @Test
    void aLockedTableHoldsUpOnlyTheTransfersThatNeedItsShard() throws SQLException {
        long payer = BANK.open("c", 1_000);
        long shared = BANK.open("a", 1_000);
        long payee = BANK.open("b", 0);
        List<CompletableFuture<Answer>> needC = new ArrayList<>();
        List<CompletableFuture<Answer>> others = new ArrayList<>();
        Shard c = BANK.shard("c");
        try (Connection locker = DriverManager.getConnection(
                        c.server().url(c.database()), PostgresServer.USER, PostgresServer.PASSWORD);
                Statement statement = locker.createStatement()) {
            locker.setAutoCommit(false);
            statement.execute("LOCK TABLE ledger.transfer IN SHARE MODE");
            for (int i = 0; i < 100; i++) {
                needC.add(BANK.sendAsync(Transfer.of(payer, shared, 1)));
                others.add(BANK.sendAsync(Transfer.of(shared, payee, 1)));
            }
            others.forEach(answer -> answer.join().expect(201));
            assertThat(needC).noneMatch(CompletableFuture::isDone);
        }
        needC.forEach(answer -> answer.join().expect(201));
        BANK.assertClean();
    }

    @Test
    @Slow
    void theServiceStartsAndServesTheOtherShardsWhileOneIsDown() {
        Transfer needsB = BANK.newTransfer("a", "b");
        BANK.shard("b").server().kill();

        BANK.service().restart();

        BANK.send(BANK.newTransfer("a", "c")).expect(201);
        BANK.send(BANK.newTransfer("c", "c")).expect(201);
        Answer refused = BANK.send(needsB).expect(503);
        assertThat(refused.text("code")).isEqualTo("not-applied");
        assertThat(refused.headers().firstValue("Retry-After")).isPresent();
        assertThat(BANK.client().inDoubt().required("unreachable"))
                .map(JsonNode::asString)
                .containsExactly("b");

        BANK.shard("b").server().start();
        assertRecovers(BANK, needsB, false);
    }

    @Test
    @Slow
    void theVeryFirstStartSaysNothingOfAnyIdUntilEveryShardHasAnswered() {
        try (Bank fresh = Bank.onPostgres(2)) {
            fresh.shard("b").server().kill();
            fresh.service().start();
            fresh.client().get("/accounts/1").expect(503);
            assertThat(fresh.client().send(Transfer.of(1, 2, 1)).expect(503).text("detail"))
                    .contains("has not taken its ids");
            assertThat(fresh.client().openAccount(1, 100).expect(503).text("detail"))
                    .contains("has not taken its ids");

            fresh.start();
            Wait.untilAsserted(
                    "a has its ids", () -> fresh.client().get("/accounts/1").expect(404));

            fresh.send(fresh.newTransfer("a", "b")).expect(201);
            fresh.assertClean();
        }
    }
}
