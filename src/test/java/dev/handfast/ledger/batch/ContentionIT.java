package dev.handfast.ledger.batch;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.LogFiles;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.io.IOException;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Two instances on the same shards. Requests alternate between them, so only the databases can put them in order. */
class ContentionIT {

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(2);

    @AutoClose
    private static final ServiceProcess SECOND = BANK.configure(new ServiceProcess().inThisJvm());

    @BeforeAll
    static void startBothAtOnce() {
        for (ServiceProcess instance : List.of(BANK.service(), SECOND)) {
            instance.set("handfast.databases.a.pool-size", "4")
                    .set("handfast.databases.b.pool-size", "4")
                    .launch();
        }
    }

    @BeforeEach
    void start() {
        BANK.start();
        BANK.assertClean(SECOND.start());
    }

    @Test
    void clientsThatPayBothWaysRoundARingAllGetThrough() {
        List<Long> ring = Stream.of("a", "b", "b", "a")
                .map(shard -> BANK.open(shard, 1_000))
                .toList();

        List<CompletableFuture<Void>> clients = IntStream.range(0, 32)
                .mapToObj(client -> CompletableFuture.runAsync(
                        () -> {
                            int step = client % 4 < 2 ? 1 : 3;
                            for (int at = client / 4; at < client / 4 + 8; at++) {
                                Transfer transfer = Transfer.of(ring.get(at % 4), ring.get((at + step) % 4), 1);
                                send(client, transfer).join().expect(201);
                            }
                        },
                        work -> new Thread(work, "client").start()))
                .toList();

        clients.forEach(CompletableFuture::join);
        BANK.assertClean();
    }

    @Test
    void oneKeySentFiftyTimesAtOnceHasOneEffectAndOneOutcome() {
        Transfer transfer = BANK.newTransfer("a", "b");

        List<Answer> answers = atOnce(50, unused -> transfer);

        assertThat(answers).allMatch(Answer::isSuccess);
        assertThat(answers).filteredOn(answer -> !answer.isReplay()).hasSize(1);
        assertThat(answers)
                .map(answer -> answer.text("id"))
                .containsOnly(answers.get(0).text("id"));
        BANK.assertClean();
    }

    @Test
    void ofManyTransfersOfAWholeBalanceOneSucceeds() {
        long payer = BANK.open("a", 100);
        List<Long> payees = List.of(BANK.open("a", 0), BANK.open("b", 0));

        List<Answer> answers = atOnce(40, index -> Transfer.of(payer, payees.get(index / 2 % 2), 100));

        assertThat(answers).filteredOn(Answer::isSuccess).hasSize(1);
        assertThat(answers)
                .filteredOn(answer -> answer.text("code").equals("insufficient-funds"))
                .hasSize(39);
        BANK.assertClean();
    }

    @Test
    void anInstanceDoesNotUndoWhatAnotherHasPrepared() {
        CommitPoint.Held held = CommitPoint.AFTER_PREPARE.reach(BANK, BANK.newTransfer("a", "b"));
        Wait.until(
                "the second instance has looked into it",
                () -> !SECOND.client().inDoubt().required("transactions").isEmpty());

        held.onB().release();

        held.answer().join().expect(201);
        BANK.assertClean(SECOND);
    }

    @Test
    void aCopyOfARunningInstancesLogIsRefused() throws IOException {
        try (ServiceProcess copy = BANK.configure(new ServiceProcess().inThisJvm())) {
            LogFiles.copy(BANK.service(), LogFiles.folder(copy));

            assertThat(copy.refusal()).contains("The decision log is a copy");
        }
        BANK.send(BANK.newTransfer("a", "b")).expect(201);
        BANK.assertClean();
    }

    /** The rig gives the service a heap of 256 MB. The bodies come to 64 MB, and several times that once decoded. */
    @Test
    void overloadIsTurnedAwayInsteadOfStored() {
        Transfer first = BANK.newTransfer("a", "b");
        String overdraft = "{\"from\": %s, \"to\": %s, \"amount\": 1000, \"reference\": \"%s\"}"
                .formatted(first.legs().get(0).from(), BANK.open("b", 0), "x".repeat(255));
        String bulk = Collections.nCopies(5_000, overdraft).toString();
        // They all wait for the batch that has their payer.
        CommitPoint.Held ahead = CommitPoint.AFTER_COMMIT.reach(BANK, first);

        List<CompletableFuture<Answer>> answers = Stream.generate(
                        () -> BANK.client().postAsync("/transfers/bulk", bulk))
                .limit(40)
                .toList();
        Wait.until(
                "all that do not fit are answered",
                () -> answers.stream().filter(CompletableFuture::isDone).count() >= 30);
        BANK.client().inDoubt();
        ahead.onB().release();

        assertThat(answers)
                .map(answer -> answer.join().expect(200, 503))
                .filteredOn(answer -> answer.status() == 503)
                .isNotEmpty()
                .allMatch(answer -> answer.headers().firstValue("Retry-After").isPresent());
        BANK.send(BANK.newTransfer("a", "b")).expect(201);
        assertThat(BANK.service().output()).doesNotContain("OutOfMemoryError");
        BANK.assertClean();
    }

    private static List<Answer> atOnce(int count, IntFunction<Transfer> transfers) {
        List<CompletableFuture<Answer>> answers = IntStream.range(0, count)
                .mapToObj(index -> send(index, transfers.apply(index)))
                .toList();
        return answers.stream().map(CompletableFuture::join).toList();
    }

    private static CompletableFuture<Answer> send(int index, Transfer transfer) {
        return BANK.sendAsync(transfer, index % 2 == 0 ? BANK.service() : SECOND);
    }
}
