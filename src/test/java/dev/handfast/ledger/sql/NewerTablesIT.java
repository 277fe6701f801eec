package dev.handfast.ledger.sql;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.MoveStep;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;

/** A later release upgrades shard b while this one runs. */
class NewerTablesIT {

    @AutoClose
    private final Bank bank = Bank.onPostgres(2).inThisJvm();

    @Test
    void theUpgradeWaitsForWhatIsUnderWayAndNothingIsWrittenAfterIt() {
        ServiceClient client = bank.start().client();
        Shard b = bank.shard("b");
        Transfer across = bank.newTransfer("a", "b");
        Transfer within = bank.newTransfer("b", "b");
        Transfer elsewhere = bank.newTransfer("a", "a");
        CommitPoint.Held underWay = CommitPoint.BEFORE_COMMIT.reach(bank, bank.newTransfer("a", "b"));
        // The instance must find out from its own transactions, and not from its regular look at the shard.
        Fault look = b.proxy().every("FROM ledger.retirement").hold().awaitHit();
        String upgrade =
                "BEGIN; SET LOCAL lock_timeout = %s; LOCK TABLE ledger.shard; UPDATE ledger.shard SET version = version + 1; COMMIT";
        assertThatThrownBy(() -> b.query(upgrade.formatted(50))).rootCause().hasMessageContaining("lock timeout");
        underWay.onB().release();
        underWay.answer().join().expect(201, 202);
        b.query(upgrade.formatted(0));

        assertThat(bank.send(across).expect(503).text("detail"))
                .contains("Shard \"b\" has been upgraded by a later release");
        bank.send(within).expect(503);
        client.move(1, 999_999, "b").expect(503);
        bank.send(elsewhere).expect(201);
        assertThat(client.get("/actuator/health").expect(503).body()).contains("upgraded by a later release");
        assertThat(b.query("SELECT count(*) FROM ledger.entry")).containsExactly("1");

        b.query("UPDATE ledger.shard SET version = version - 1");
        look.release();
        bank.assertClean();
        bank.send(across).expect(201);
    }

    @Test
    void aMoveThatIsRunningHandsNothingOver() {
        ServiceClient client = bank.start().client();
        Shard a = bank.shard("a");
        Shard b = bank.shard("b");
        bank.open("a", 100);
        Fault copy = MoveStep.COPY.holdOn(a);
        String id = client.move(1, 999_999, "b").expect(202).text("id");
        copy.awaitHit();
        Fault look = b.proxy().every("FROM ledger.retirement").hold().awaitHit();
        b.query("UPDATE ledger.shard SET version = version + 1");
        copy.release();

        client.awaitMove(
                id, move -> assertThat(move.path("waitingFor").asString("")).contains("upgraded by a later release"));
        assertThat(b.query("SELECT id FROM ledger.account")).isEmpty();
        b.query("UPDATE ledger.shard SET version = version - 1");
        look.release();
        client.awaitMoveDone(id);
    }
}
