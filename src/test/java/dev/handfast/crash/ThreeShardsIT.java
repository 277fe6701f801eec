package dev.handfast.crash;

import static dev.handfast.rig.Aftermath.assertRecovers;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Transfer.Leg;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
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

    @Test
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
    void aShardThatIsDownAtTheVeryFirstStartIsSetUpWhenItAppears() {
        try (Bank fresh = Bank.onPostgres(2)) {
            fresh.shard("b").server().kill();
            fresh.service().start();
            fresh.send(fresh.newTransfer("a", "a")).expect(201);

            fresh.start();

            fresh.send(fresh.newTransfer("a", "b")).expect(201);
            fresh.assertClean();
        }
    }
}
