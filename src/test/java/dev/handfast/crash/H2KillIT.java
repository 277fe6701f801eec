package dev.handfast.crash;

import static dev.handfast.rig.Aftermath.assertRecovers;
import static dev.handfast.rig.Debugger.Stop.ON_ENTRY;
import static dev.handfast.rig.Debugger.Stop.ON_RETURN;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.Debugger;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** SIGKILL for the service and, with it, its embedded H2 shards. The same files suffer one kill after another. */
class H2KillIT {

    /** Where the two branches stand in H2's XAResource. */
    enum Point {
        BEFORE_PREPARE("prepare", ON_RETURN, ON_ENTRY),
        AFTER_PREPARE("prepare", ON_RETURN, ON_RETURN),
        BEFORE_ANY_COMMIT("commit", ON_ENTRY, ON_ENTRY),
        BEFORE_COMMIT("commit", ON_RETURN, ON_ENTRY),
        AFTER_COMMIT("commit", ON_RETURN, ON_RETURN);

        private final String method;
        private final List<Debugger.Stop> stops;

        Point(String method, Debugger.Stop... stops) {
            this.method = method;
            this.stops = List.of(stops);
        }
    }

    private static final String XA_CONNECTION = "org.h2.jdbcx.JdbcXAConnection";

    /** By default H2 would begin to reuse the space in its files only after 45 s. */
    private static final String URL = "jdbc:h2:file:./data/h2/%s;RETENTION_TIME=100";

    @AutoClose
    private static final Bank BANK = Bank.onH2(new ServiceProcess()
            .debuggable()
            .set("handfast.databases.a.url", URL.formatted("a"))
            .set("handfast.databases.b.url", URL.formatted("b")));

    @Test
    void theServiceIsKilledBetweenTheCommits() {
        theServiceIsKilled(Point.BEFORE_COMMIT);
    }

    @Slow
    @ParameterizedTest
    @EnumSource(mode = EnumSource.Mode.EXCLUDE, names = "BEFORE_COMMIT")
    void theServiceIsKilled(Point point) {
        Transfer transfer = BANK.start().newTransfer("a", "b");
        try (Debugger debugger = BANK.service().attachDebugger()) {
            CompletableFuture<Void> stopped = debugger.stop(XA_CONNECTION, point.method, point.stops);
            CompletableFuture<Answer> answer = BANK.sendAsync(transfer);
            stopped.join();

            BANK.service().kill();

            answer.join().expect(Answer.NONE);
        }
        BANK.service().start();
        assertRecovers(BANK, transfer, point.method.equals("commit"));
    }

    @Test
    void sigtermBetweenTheCommitsLosesNothing() {
        Transfer transfer = BANK.start().newTransfer("a", "b");
        try (Debugger debugger = BANK.service().attachDebugger()) {
            CompletableFuture<Void> stopped = debugger.stop(XA_CONNECTION, "commit", List.of(ON_RETURN, ON_ENTRY));
            BANK.sendAsync(transfer);
            stopped.join();

            BANK.service().askToTerminate();

            Wait.until(
                    "the service takes no new requests",
                    () -> BANK.client().get("/actuator/health/liveness").status() != 200);
        }
        BANK.service().awaitExit();
        BANK.service().start();
        assertRecovers(BANK, transfer, true);
    }

    /** H2 can list the second transfer's unprepared work under the name of the first, which committed. */
    @Test
    @Slow
    void aSecondKillDoesNotCommitUnpreparedWorkUnderAnOldName() {
        Transfer decided = BANK.start().newTransfer("a", "b");
        Transfer unprepared = BANK.newTransfer("a", "b");
        for (Transfer transfer : List.of(decided, unprepared)) {
            try (Debugger debugger = BANK.service().attachDebugger()) {
                CompletableFuture<Void> stopped = transfer.equals(decided)
                        ? debugger.stop(XA_CONNECTION, "commit", List.of(ON_RETURN, ON_ENTRY))
                        : debugger.stop(XA_CONNECTION, "prepare", List.of(ON_ENTRY, ON_ENTRY));
                BANK.sendAsync(transfer);
                stopped.join();
                if (transfer.equals(unprepared)) {
                    // Any commit takes the unfinished work to disk with it.
                    BANK.open("a", 0);
                    BANK.open("b", 0);
                }

                BANK.service().kill();
            }
            BANK.service().start();
            BANK.assertClean();
        }
        assertRecovers(BANK, decided, true);
        assertRecovers(BANK, unprepared, false);
    }

    @Test
    @Slow
    void thePlainJarKeepsWhatItAcknowledgedAMomentBeforeTheKill() {
        try (Bank bank = Bank.onH2(ServiceProcess.plain())) {
            Transfer acrossShards = bank.start().newTransfer("a", "b");
            Transfer withinAShard = bank.newTransfer("a", "a");
            bank.send(acrossShards).expect(201);
            bank.send(withinAShard).expect(201);

            bank.service().restart();

            assertRecovers(bank, acrossShards, true);
            assertRecovers(bank, withinAShard, true);
        }
    }
}
