package dev.handfast.crash;

import static dev.handfast.rig.Aftermath.assertRecovers;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.List;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** SIGKILL and SIGTERM for the service, on PostgreSQL. */
class ServiceKillIT {

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(2);

    private final ServiceProcess service = BANK.service();

    @BeforeEach
    void start() {
        service.set("handfast.transaction-timeout", "30s");
        BANK.start();
    }

    @Test
    void theServiceIsKilledBetweenTheCommits() {
        theServiceIsKilled(CommitPoint.BEFORE_COMMIT);
    }

    @Slow
    @ParameterizedTest
    @EnumSource(mode = EnumSource.Mode.EXCLUDE, names = "BEFORE_COMMIT")
    void theServiceIsKilled(CommitPoint point) {
        Transfer transfer = BANK.newTransfer("a", "b");
        CommitPoint.Held held = point.reach(BANK, transfer);

        service.kill();
        held.loseEverywhere();
        held.answer().join().expect(Answer.NONE);
        service.launch();

        Wait.until("recovery ends every branch before any request", ServiceKillIT::nothingIsPrepared);
        service.start();
        assertRecovers(BANK, transfer, point.isDecided());
    }

    @ParameterizedTest
    @EnumSource
    @Slow
    void theServiceIsKilledDuringACaptureAndAReversal(CommitPoint point) {
        boolean expiring = point == CommitPoint.AFTER_PREPARE || point == CommitPoint.BEFORE_ANY_COMMIT;
        InterruptedSale sale = new InterruptedSale(BANK.client(), 500_000 + 10L * point.ordinal(), expiring);
        CommitPoint.Held held = point.reach(BANK, sale::capture);
        held.join(BANK, sale::reverse);
        if (expiring && point.isDecided()) {
            sale.assertHeldPastItsDeadline();
        }

        service.kill();
        held.loseEverywhere();
        service.start();
        sale.awaitDeadline();

        BANK.assertClean();
        sale.assertRecovered(point.isDecided());
    }

    @Test
    void aRestartEndsABackendThatIsStillInsidePrepare() {
        Transfer transfer = BANK.newTransfer("a", "b");
        SlowPrepare slow = SlowPrepare.install(BANK.shard("b"));
        BANK.sendAsync(transfer);
        slow.awaitBackend();

        service.kill();
        assertThat(slow.holdsABackend()).as("the backend outlives its client").isTrue();
        service.start();

        Wait.until("the old backend is ended", () -> !slow.holdsABackend());
        slow.remove();
        assertRecovers(BANK, transfer, false);
    }

    @Test
    void sigtermLetsATransferInFlightFinish() {
        Transfer transfer = BANK.newTransfer("a", "b");
        CommitPoint.Held held = CommitPoint.AFTER_PREPARE.reach(BANK, transfer);

        service.askToTerminate();
        Wait.until(
                "the service takes no new requests",
                () -> BANK.client().get("/actuator/health/liveness").status() != 200);
        held.onB().release();

        held.answer().join().expect(201);
        service.awaitExit();
        assertThat(nothingIsPrepared()).isTrue();
        service.start();
        assertRecovers(BANK, transfer, true);
    }

    private static boolean nothingIsPrepared() {
        return BANK.shards().stream().map(Shard::prepared).allMatch(List::isEmpty);
    }
}
