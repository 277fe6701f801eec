package dev.handfast.compat;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Aftermath;
import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;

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
        assertThat(BANK.client().get("/ops/audit").expect(200).text("balanced")).isEqualTo("true");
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
    void todaysInstanceFinishesWhatAKilledReleasedOneDecided() {
        Transfer transfer = BANK.newTransfer("a", "b");
        RELEASED.start();
        CommitPoint.Held held = CommitPoint.BEFORE_ANY_COMMIT.reach(BANK, () -> BANK.sendAsync(transfer, RELEASED));
        RELEASED.kill();
        held.loseEverywhere();
        Aftermath.assertRecovers(BANK, transfer, true);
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
