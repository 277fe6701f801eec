package dev.handfast.ledger;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import tools.jackson.databind.JsonNode;

/** What has been said about the past stays so. */
class FinalAnswersIT {

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(4).inThisJvm();

    private final ServiceClient client = BANK.client();

    @BeforeAll
    static void start() {
        BANK.service().set("handfast.transaction-timeout", "2s");
    }

    @BeforeEach
    void heal() {
        BANK.start();
    }

    @Test
    void aReadOfThePastWaitsOutTheTransactionThatHoldsTheAccount() {
        Transfer transfer = BANK.newTransfer("a", "b");
        String payee = "/accounts/" + transfer.legs().get(0).to();
        Fault commit = BANK.shard("b").proxy().every(CommitPoint.COMMIT).cut();
        BANK.send(transfer).expect(202);
        Instant time = Instant.now();

        CompletableFuture<Answer> balance = CompletableFuture.supplyAsync(
                () -> client.get(payee + "?at=" + time), work -> new Thread(work).start());
        assertThat(client.get(payee + "/entries?until=" + time).expect(503).text("detail"))
                .contains("in doubt");
        balance.join().expect(503);
        assertThat(Stream.of("?at=2999-01-01", "/entries?until=2999-01-01"))
                .allMatch(query ->
                        client.get(payee + query).expect(200).text("final").equals("false"));

        commit.release();
        BANK.assertClean();
        assertThat(Stream.of("balance", "final").map(client.get(payee + "?at=" + time)::text))
                .containsExactly("130", "true");
        assertThat(client.get(payee + "/entries?until=" + time).json().required("entries"))
                .hasSize(1);
    }

    @Test
    void aTimeThatHasJustPassedReadsTheSameLater() {
        long payer = BANK.open("a", 1_000_000);
        long payee = BANK.open("b", 0);
        CompletableFuture<Void> load = CompletableFuture.runAsync(
                () -> IntStream.range(0, 250).forEach(i -> BANK.send(Transfer.of(payer, payee, 1))),
                work -> new Thread(work).start());
        Map<String, JsonNode> served = new HashMap<>();
        while (!load.isDone()) {
            String path = "/accounts/" + payee
                    + (served.size() % 2 == 0 ? "?at=" : "/entries?order=newest&limit=1&until=") + Instant.now();
            served.put(path, client.get(path).expect(200).json());
        }

        assertThat(served)
                .hasSizeGreaterThan(20)
                .allSatisfy(
                        (path, answer) -> assertThat(client.get(path).json()).isEqualTo(answer));
    }

    /** As if a's clock were ahead of the others'. */
    @Test
    void nothingIsDatedWithinAPeriodThatHasBeenServedEvenAfterAMove() {
        try (Bank bank = Bank.onPostgres(2).inThisJvm().start()) {
            long moved = bank.open("a", 100);
            long other = bank.open("b", 100);
            Instant served = Instant.now().plusSeconds(600).truncatedTo(ChronoUnit.SECONDS);
            bank.shard("a").query("INSERT INTO ledger.time_floor VALUES (%s000000)".formatted(served.getEpochSecond()));

            assertThat(Instant.parse(bank.send(Transfer.of(bank.open("b", 1), bank.open("a", 0), 1))
                            .text("time")))
                    .isAfter(served);
            bank.client().awaitMoveDone(bank.client().move(moved, moved, "b").text("id"));
            assertThat(Instant.parse(bank.send(Transfer.of(other, moved, 1)).text("time")))
                    .isAfter(served);
        }
    }

    /** As an earlier release left it, after its shard's clock had been a week ahead. */
    @Test
    void aHoldLastsForItsTermWhateverTimesItsAccountHasSeen() {
        long payer = BANK.open("a", 5_000);
        long payee = BANK.open("a", 0);
        String early = client.expiringHold(payer, payee, 1, 86_400).expect(201).text("id");
        BANK.shard("a").query("""
                INSERT INTO ledger.hold SELECT account, seq + n, seq + n, payee, amount, 0, lifetime_seconds, open_until, created_at, changed_at, n || id, status
                FROM ledger.hold, generate_series(1, 1500) n WHERE account = %1$s;
                UPDATE ledger.account_state SET held = 0, revision = 1501, expired_until = earliest_expiry + 6 * 86400e6, earliest_expiry = 9223372036854775807
                WHERE account = %1$s""".formatted(payer));

        Answer second = client.expiringHold(payer, payee, 7, 1).expect(201);
        String hour = client.expiringHold(payer, payee, 9, 3_600).expect(201).text("id");

        assertThat(Instant.parse(second.text("expiresAt")))
                .isBefore(Instant.now().plusSeconds(2));
        Wait.untilPast(second.text("expiresAt"));
        assertThat(Stream.of(early, second.text("id"), hour)
                        .map(id -> client.get("/holds/" + id).text("status")))
                .containsExactly("EXPIRED", "EXPIRED", "HELD");
        assertThat(client.funds(payer)).containsExactly(5_000L, 9L, 4_991L);
        client.audit();
    }

    @Test
    void aReplayStaysTheSameWhenItsPayerMovesWhileItsBatchIsInDoubtElsewhere() {
        long payer = 900_001;
        long neighbour = 900_002;
        long shop = 1_900_001;
        long far = 2_900_001;
        Stream.of(payer, neighbour, shop, far)
                .forEach(id -> client.openAccount(id, 100).expect(201));
        Transfer sale = Transfer.of(payer, shop, 10);
        Supplier<Answer> hold = () -> client.hold(payer, shop, 5, "Idempotency-Key", "h");
        // The three wait behind one that has their accounts, and so share a batch.
        Fault ahead = BANK.shard("b").proxy().first("INSERT INTO ledger.entry").hold();
        Fault alsoAhead =
                BANK.shard("a").proxy().first("INSERT INTO ledger.entry").hold();
        CompletableFuture<Answer> first =
                client.sendAsync(Transfer.of(new Transfer.Leg(payer, shop, 1), new Transfer.Leg(neighbour, shop, 1)));
        ahead.awaitHit();
        Fault commit = BANK.shard("c").proxy().every(CommitPoint.COMMIT).cut();
        List<CompletableFuture<Answer>> batch = List.of(
                CompletableFuture.supplyAsync(hold, work -> new Thread(work).start()),
                client.sendAsync(sale),
                client.sendAsync(Transfer.of(neighbour, far, 1)));
        Wait.until(
                "they wait",
                () -> client.get("/actuator/prometheus").body().contains("handfast_ledger_queue_length 3.0"));
        Stream.of(ahead, alsoAhead).forEach(Fault::release);
        first.join().expect(201);
        List<String> ids = batch.stream()
                .map(answer -> answer.join().expect(201, 202).text("id"))
                .toList();
        assertThat(client.inDoubt().at("/transactions/0").toString()).contains(ids);
        client.release(ids.get(0)).join().expect(200);
        client.reverse(ids.get(1), 4).join().expect(201);
        Supplier<List<String>> answers =
                () -> Stream.of(hold.get(), client.send(sale), client.get("/transfers/" + ids.get(1)))
                        .map(Answer::toString)
                        .toList();
        List<String> before = answers.get();
        assertThat(before.toString()).contains("RELEASED", "\"reversed\":4").doesNotContain("COMMITTING");

        client.awaitMoveDone(client.move(payer, payer, "d").expect(202).text("id"));

        assertThat(answers.get()).isEqualTo(before);
        assertThat(client.get("/transfers/" + ids.get(2)).text("status")).isEqualTo("COMMITTING");
        commit.release();
        Wait.until(
                "it has ended", () -> client.inDoubt().required("transactions").isEmpty());
    }
}
