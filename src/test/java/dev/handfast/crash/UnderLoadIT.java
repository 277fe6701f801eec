package dev.handfast.crash;

import static dev.handfast.rig.Aftermath.assertRecovers;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Load;
import dev.handfast.rig.LogFiles;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import java.io.IOException;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Faults that strike whole batches, while other transfers queue behind them and run beside them. */
class UnderLoadIT {

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(2);

    private final ServiceProcess service = BANK.service();

    @BeforeAll
    static void shortenTheDeadline() {
        BANK.service().set("handfast.transaction-timeout", "4s");
    }

    @BeforeEach
    void start() {
        BANK.start();
    }

    @ParameterizedTest
    @EnumSource
    void aShardIsKilled(CommitPoint point) {
        try (Load load = new Load(BANK)) {
            CommitPoint.Held held = load.reach(point);

            BANK.shard("b").server().kill();
            held.loseOnB();
            BANK.shard("b").server().start();

            load.assertRecovers();
        }
    }

    /** These two look the same in the databases, and only the log tells them apart. */
    @ParameterizedTest
    @EnumSource(names = {"AFTER_PREPARE", "BEFORE_ANY_COMMIT"})
    @Slow
    void theServiceIsKilled(CommitPoint point) {
        try (Load load = new Load(BANK)) {
            CommitPoint.Held held = load.reach(point);
            long entries = entriesAcrossShards();

            service.kill();
            held.loseEverywhere();
            service.start();

            BANK.assertClean();
            assertThat(entriesAcrossShards() > entries).as("committed").isEqualTo(point.isDecided());
            load.assertRecovers();
        }
    }

    @ParameterizedTest(name = "an old copy in its place: {0}")
    @ValueSource(booleans = {false, true})
    @Slow
    void theLogIsLostInAKillBetweenTheCommits(boolean oldCopy, @TempDir Path replacement) throws IOException {
        if (oldCopy) {
            LogFiles.copy(service, replacement);
        }
        try (Load load = new Load(BANK)) {
            CommitPoint.Held held = load.reach(CommitPoint.BEFORE_COMMIT);

            service.kill();
            held.loseEverywhere();
            LogFiles.replace(service, replacement);
            service.start();

            load.assertRecovers();
        }
    }

    @Test
    void aLostReplyToAOnePhaseCommitIsNeverCalledAFailure() {
        Transfer transfer = BANK.newTransfer("a", "a");
        Fault reply = BANK.shard("a").proxy().firstExactly("COMMIT").cutReply();

        Answer answer = BANK.send(transfer).expect(201, 504);

        assertThat(reply.hits()).isOne();
        assertRecovers(BANK, transfer, true);
        assertThat(BANK.client().get("/transfers/" + answer.text("id")).text("status"))
                .isEqualTo("COMMITTED");
    }

    @Test
    void aSilentShardHoldsUpOnlyItsOwnTransfers() {
        Transfer across = BANK.newTransfer("a", "b");
        Transfer within = BANK.newTransfer("a", "a");
        BANK.shard("b").proxy().swallow();

        CompletableFuture<Answer> waiting = BANK.sendAsync(across);
        BANK.send(within).expect(201);

        assertThat(waiting.join().expect(503).headers().firstValue("Retry-After"))
                .isPresent();
        BANK.shard("b").proxy().heal();
        assertRecovers(BANK, across, false);
    }

    private static long entriesAcrossShards() {
        return Long.parseLong(BANK.shard("b")
                .query("SELECT count(*) FROM ledger.entry WHERE counterparty < 1000000")
                .get(0));
    }
}
