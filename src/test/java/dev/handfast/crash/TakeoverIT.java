package dev.handfast.crash;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FaultProxy;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Two service processes on the shared log. The bank's own is the survivor, and runs throughout. The victim reaches the
 * same databases through proxies of its own. The witness cannot prepare transactions.
 */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
class TakeoverIT {

    private record Stranded(SharedLogPhase phase, Transfer transfer, CompletableFuture<Answer> answer) {}

    @AutoClose
    private final PostgresServer witness = PostgresServer.create(Map.of("max_prepared_transactions", "0"));

    @AutoClose
    private final Bank bank = Bank.onPostgres(2);

    @AutoClose
    private final FaultProxy toA = new FaultProxy(bank.shard("a").server());

    @AutoClose
    private final FaultProxy toB = new FaultProxy(bank.shard("b").server());

    @AutoClose
    private final FaultProxy toWitness = new FaultProxy(witness);

    @AutoClose
    private final ServiceProcess victim = bank.configure(new ServiceProcess());

    @BeforeAll
    void startBothAtOnce() {
        bank.service().database("witness", witness.url("postgres"), witness.password());
        victim.database("witness", toWitness.url("postgres"), witness.password())
                .set("handfast.databases.a.url", toA.url(bank.shard("a").database()))
                .set("handfast.databases.b.url", toB.url(bank.shard("b").database()));
        for (ServiceProcess instance : List.of(bank.service(), victim)) {
            instance.set("handfast.log.databases", "a,b,witness")
                    .set("handfast.ledger.max-batch", "1")
                    .set("handfast.transaction-timeout", "30s")
                    .launch();
        }
        bank.start();
        awaitService(victim.start());
        awaitService(bank.service());
    }

    @AfterAll
    void theBooksAgreeWithEveryAnswer() {
        witness.start();
        bank.assertClean();
    }

    @Test
    @Order(1)
    void bothHonourTheSameKeys() {
        Transfer transfer = bank.newTransfer("a", "b");

        List<Answer> answers = Stream.of(bank.sendAsync(transfer), bank.sendAsync(transfer, victim))
                .map(answer -> answer.join().expect(201, 202))
                .toList();

        assertThat(answers).extracting(Answer::isReplay).containsExactlyInAnyOrder(true, false);
        assertThat(answers.get(0).text("id")).isEqualTo(answers.get(1).text("id"));
        bank.assertClean(victim);
    }

    @Test
    @Order(2)
    void bothListATransferThatOneCouldNotFinish() {
        Transfer transfer = bank.newTransfer("a", "b");
        List<Fault> commits = Stream.of(toB, bank.shard("b").proxy())
                .map(proxy -> proxy.every(CommitPoint.COMMIT).cut())
                .toList();

        String id = bank.sendAsync(transfer, victim).join().expect(202).text("id");

        for (ServiceProcess instance : List.of(victim, bank.service())) {
            Wait.untilAsserted(
                    "it is listed",
                    () -> assertThat(instance.client().inDoubt().required("transactions"))
                            .singleElement()
                            .satisfies(tx -> {
                                assertThat(tx.path("state").asString("")).isEqualTo("COMMITTING");
                                assertThat(tx.at("/transfers/0/id").asString(""))
                                        .isEqualTo(id);
                            }));
        }
        commits.forEach(Fault::discard);
        bank.assertClean();
        bank.assertClean(victim);
    }

    @Test
    @Order(3)
    void theSurvivorEndsEveryBranchOfAKilledInstance() {
        theSurvivorEndsEveryBranch("KILL", SharedLogPhase.PRECOMMIT_ON_A_MAJORITY, true);
    }

    /** Pre-commits go out one group at a time, so a round has one of their two phases, and all of the others. */
    @ParameterizedTest
    @Order(4)
    @CsvSource({
        "STOP, PRECOMMIT_ON_A_MINORITY, true",
        "STOP, PRECOMMIT_ON_A_MAJORITY, true",
        "KILL, PRECOMMIT_ON_A_MINORITY, true",
        "STOP, PRECOMMIT_ON_A_MINORITY, false",
        "STOP, PRECOMMIT_ON_A_MAJORITY, false",
        "KILL, PRECOMMIT_ON_A_MINORITY, false",
        "KILL, PRECOMMIT_ON_A_MAJORITY, false"
    })
    @Slow
    void theSurvivorEndsEveryBranch(String signal, SharedLogPhase precommit, boolean witnessLives) {
        List.of(toA, toB, toWitness).forEach(FaultProxy::reset);
        if (!witnessLives) {
            witness.kill();
        }
        awaitService(victim.start());
        List<Fault> held = new ArrayList<>();
        // Otherwise the survivor would deliver the victim's decisions while it still lives.
        List<Fault> help = bank.shards().stream()
                .map(shard -> shard.proxy().every(CommitPoint.COMMIT).cut())
                .toList();
        List<Stranded> stranded = strand(precommit, held);

        long began = System.nanoTime();
        if (signal.equals("KILL")) {
            victim.kill();
        } else {
            victim.freeze();
        }
        help.forEach(Fault::discard);

        try {
            Wait.until("no row is locked", () -> bank.shards().stream().allMatch(TakeoverIT::isFree));
            System.out.printf(
                    "Takeover after %s, %s, witness lives: %s: %d ms%n",
                    signal, precommit, witnessLives, (System.nanoTime() - began) / 1_000_000);
            held.forEach(Fault::release);
            Map<Stranded, Boolean> applied = new LinkedHashMap<>();
            stranded.forEach(one -> applied.put(one, retryOnTheSurvivor(one, witnessLives)));
            thaw();
            applied.forEach(this::assertTruthfulAndPaidOnce);
        } finally {
            thaw();
        }
        if (victim.isRunning()) {
            awaitService(victim);
        }
    }

    private List<Stranded> strand(SharedLogPhase precommit, List<Fault> held) {
        Map<SharedLogPhase, Transfer> transfers = new LinkedHashMap<>();
        Stream.of(
                        SharedLogPhase.BETWEEN_THE_COMMITS,
                        SharedLogPhase.BEFORE_THE_COMMITS,
                        SharedLogPhase.ALL_PREPARED,
                        SharedLogPhase.BETWEEN_PREPARES,
                        SharedLogPhase.HOLDING_LOCKS,
                        precommit)
                .forEach(phase -> transfers.put(phase, bank.newTransfer("a", "b")));
        List<Stranded> stranded = new ArrayList<>();
        transfers.forEach((phase, transfer) -> {
            if (phase == precommit) {
                held.add(toWitness.every(SharedLogPhase.PRECOMMIT).hold());
            }
            List<Fault> faults = phase.arm(toA, toB);
            stranded.add(new Stranded(phase, transfer, bank.sendAsync(transfer, victim)));
            faults.forEach(Fault::awaitHit);
            held.addAll(faults);
        });
        return stranded;
    }

    /** Returns whether the victim's attempt was applied. */
    private boolean retryOnTheSurvivor(Stranded one, boolean witnessLives) {
        boolean applied = bank.isApplied(one.transfer());
        assertThat(applied).as("applied at %s", one.phase()).isIn(one.phase().mayBeApplied(witnessLives));
        assertThat(bank.send(one.transfer()).expect(201, 202).isReplay())
                .as("replayed at %s", one.phase())
                .isEqualTo(applied);
        return applied;
    }

    private void assertTruthfulAndPaidOnce(Stranded one, boolean applied) {
        Answer answer = one.answer().join();
        assertThat(answer.isUnknown() || answer.isReplay() || answer.isSuccess() == applied)
                .as("at %s, applied: %s, the victim answered %s", one.phase(), applied, answer)
                .isTrue();
        Transfer.Leg leg = one.transfer().legs().get(0);
        assertThat(bank.client().balance(leg.from()))
                .as("payer at %s", one.phase())
                .isEqualTo(70);
        assertThat(bank.client().balance(leg.to()))
                .as("payee at %s", one.phase())
                .isEqualTo(130);
    }

    private void thaw() {
        if (victim.isRunning()) {
            victim.thaw();
        }
    }

    private void awaitService(ServiceProcess instance) {
        Transfer transfer = bank.newTransfer("a", "b");
        Wait.untilAsserted(
                "it commits across shards",
                () -> bank.sendAsync(transfer, instance).join().expect(201));
    }

    private static boolean isFree(Shard shard) {
        return shard.query("""
                        SELECT 1 FROM pg_prepared_xacts WHERE database = current_database()
                        UNION ALL SELECT 1 FROM pg_locks WHERE relation = 'ledger.account'::regclass AND mode <> 'AccessShareLock'
                            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
                        """).isEmpty();
    }
}
