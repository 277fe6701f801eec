package dev.handfast.crash;

import static dev.handfast.rig.Aftermath.assertRecovers;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import tools.jackson.databind.JsonNode;

/** SIGKILL for the PostgreSQL server of shard b. */
class ShardKillIT {

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(2);

    private final Shard b = BANK.shard("b");

    @BeforeEach
    void start() {
        BANK.start();
    }

    @ParameterizedTest
    @EnumSource
    void thePayeesShardIsKilled(CommitPoint point) {
        killAt(point, BANK.newTransfer("a", "b"));
    }

    /** The payer's shard also holds the idempotency key. */
    @ParameterizedTest
    @EnumSource
    void thePayersShardIsKilled(CommitPoint point) {
        killAt(point, BANK.newTransfer("b", "a"));
    }

    private void killAt(CommitPoint point, Transfer transfer) {
        CommitPoint.Held held = point.reach(BANK, transfer);

        b.server().kill();
        held.loseOnB();

        held.answer().join().expect(point.isDecided() ? 202 : 503);
        Wait.until(
                "a ends its branch without b", () -> BANK.shard("a").prepared().isEmpty());
        b.server().start();
        assertRecovers(BANK, transfer, point.isDecided());
    }

    @Test
    void aShardKilledInsidePrepareAppliesNothing() {
        Transfer transfer = BANK.newTransfer("a", "b");
        SlowPrepare slow = SlowPrepare.install(b);
        CompletableFuture<Answer> answer = BANK.sendAsync(transfer);
        slow.awaitBackend();

        b.server().kill();

        answer.join();
        b.server().start();
        slow.remove();
        assertThat(answer.join().expect(503).text("code")).isEqualTo("not-applied");
        assertRecovers(BANK, transfer, false);
    }

    @Test
    @Slow
    void aDecidedTransferIsListedWhileItsShardIsDownEvenAcrossARestart() {
        Transfer transfer = BANK.newTransfer("a", "b");
        CommitPoint.Held held = CommitPoint.BEFORE_COMMIT.reach(BANK, transfer);
        String gid = b.prepared().get(0);

        b.server().kill();
        held.loseOnB();

        String lookUp = "/transfers/" + held.answer().join().expect(202).text("id");
        assertCommitting(transfer, lookUp, gid);
        BANK.service().restart();
        assertCommitting(transfer, lookUp, gid);

        b.server().start();
        assertRecovers(BANK, transfer, true);
        assertThat(BANK.client().get(lookUp).expect(200).text("status")).isEqualTo("COMMITTED");
    }

    private static void assertCommitting(Transfer transfer, String lookUp, String gidOnB) {
        Wait.untilAsserted("the transfer is listed", () -> {
            JsonNode list = BANK.client().inDoubt();
            assertThat(list.required("unreachable")).map(JsonNode::asString).containsExactly("b");
            assertThat(list.required("transactions")).hasSize(1);
            JsonNode listed = list.required("transactions").get(0);
            assertThat(listed.required("state").asString()).isEqualTo("COMMITTING");
            assertThat(listed.required("decision").asString()).isEqualTo("COMMIT");
            assertThat(listed.required("branches"))
                    .map(branch -> branch.path("database").asString() + " "
                            + branch.path("state").asString())
                    .containsExactly("a COMMITTED", "b UNREACHABLE");
            assertThat(listed.findValuesAsString("gid")).contains(gidOnB);
        });
        assertThat(BANK.client().get(lookUp).expect(200).text("status")).isEqualTo("COMMITTING");
        Answer replay = BANK.send(transfer).expect(202);
        assertThat(replay.text("status")).isEqualTo("COMMITTING");
        assertThat(replay.isReplay()).isTrue();
    }
}
