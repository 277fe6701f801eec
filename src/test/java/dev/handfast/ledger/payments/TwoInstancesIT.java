package dev.handfast.ledger.payments;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.time.Instant;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;

/** Holds, reversals and controls, sent to two instances that share their shards on PostgreSQL. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class TwoInstancesIT {
    @AutoClose
    private final Bank bank = Bank.onPostgres(2).inThisJvm();

    @AutoClose
    private final ServiceProcess second = bank.configure(new ServiceProcess().inThisJvm());

    @AutoClose("shutdownNow")
    private final ExecutorService threads = Executors.newCachedThreadPool();

    private final List<ServiceClient> both = List.of(bank.client(), second.client());
    private final ServiceClient client = bank.client();
    private final AtomicLong ids = new AtomicLong(100_000);

    @BeforeAll
    void start() {
        second.set("handfast.log.databases", "a");
        bank.service().set("handfast.log.databases", "a");
        bank.start();
        second.start();
        Wait.untilAsserted(
                "the second serves",
                () -> bank.sendAsync(bank.newTransfer("a", "b"), second).join().expect(201));
    }

    @AfterEach
    void theAuditFindsNothing() {
        client.audit();
    }

    @Test
    void randomMixesOfEveryOperationAgreeWithAPlainLedger() {
        Set<String> outcomes = ConcurrentHashMap.newKeySet();
        long first = Long.getLong("model.seed", 1);

        LongStream.range(first, first + 4)
                .mapToObj(seed -> CompletableFuture.runAsync(() -> shop(seed, outcomes), threads))
                .toList()
                .forEach(CompletableFuture::join);

        assertThat(outcomes)
                .contains(
                        "transfer: ok",
                        "transfer: insufficient-funds",
                        "transfer: account-frozen",
                        "transfer: account-closed",
                        "dry run: ok",
                        "hold: ok",
                        "hold: expired",
                        "hold: insufficient-funds",
                        "capture: ok",
                        "capture: hold-ended",
                        "capture: hold-exceeded",
                        "release: ok",
                        "release: hold-ended",
                        "reversal: ok",
                        "reversal: reversal-exceeded",
                        "reversal: not-reversible",
                        "change: ok",
                        "change: account-not-empty",
                        "replay: ok");
    }

    private void shop(long seed, Set<String> outcomes) {
        Random places = new Random(-seed);
        Shopper shopper = new Shopper(
                new Random(seed),
                () -> both.get(places.nextInt(2)),
                () -> ids.incrementAndGet() + 1_000_000L * places.nextInt(2),
                outcomes::add);
        assertThatCode(() -> {
                    IntStream.range(0, Integer.getInteger("model.steps", 300)).forEach(step -> shopper.step());
                    shopper.checkAll();
                })
                .as("seed %s", seed)
                .doesNotThrowAnyException();
    }

    @Test
    void aCaptureAReleaseAndTheDeadlineEndAHoldOnce() {
        List<CompletableFuture<String>> races = IntStream.range(0, 40)
                .mapToObj(round -> CompletableFuture.supplyAsync(() -> raceForAHold(round), threads))
                .toList();

        assertThat(races).map(CompletableFuture::join).contains("EXPIRED").containsAnyOf("CAPTURED", "RELEASED");
    }

    /** The first rounds start long before the deadline, and the others from just before it to just after. */
    private String raceForAHold(int round) {
        long payer = bank.open("a", 100);
        long payee = bank.open("b", 0);
        Answer hold = client.expiringHold(payer, payee, 60, round < 8 ? 600 : 2).expect(201);
        String id = hold.text("id");
        if (round >= 8) {
            Wait.untilPast(Instant.parse(hold.text("expiresAt"))
                    .plusMillis(20L * (round - 36))
                    .toString());
        }

        CompletableFuture<Answer> release = both.get(round % 2).release(id);
        List<CompletableFuture<Answer>> captures =
                both.stream().map(instance -> instance.capture(id, 40)).toList();
        long paid = captures.stream()
                .filter(capture -> capture.join().expect(201, 422).isSuccess())
                .count();
        Answer released = release.join().expect(200, 422);

        String status = client.get("/holds/" + id).expect(200).text("status");
        assertThat(paid).isEqualTo(status.equals("CAPTURED") ? 1 : 0);
        assertThat(released.status() == 422 ? "CAPTURED" : released.text("status"))
                .isEqualTo(status);
        assertThat(client.funds(payer)).containsExactly(100 - 40 * paid, 0L, 100 - 40 * paid);
        assertThat(client.balance(payee)).isEqualTo(40 * paid);
        return status;
    }

    @Test
    void thirtyRefundsOfThirtyFromAHundredPayThree() {
        long customer = bank.open("a", 100);
        long shop = bank.open("b", 5_000);
        String sale = client.send(Transfer.of(customer, shop, 100)).expect(201).text("id");

        List<CompletableFuture<Answer>> refunds = IntStream.range(0, 30)
                .mapToObj(n -> both.get(n % 2).reverse(sale, 30, "Idempotency-Key", "refund-" + n))
                .toList();

        assertThat(refunds)
                .map(refund -> refund.join().expect(201, 422))
                .filteredOn(refund -> !refund.isSuccess())
                .hasSize(27)
                .allMatch(refund -> refund.text("code").equals("reversal-exceeded"));
        assertThat(client.balance(customer)).isEqualTo(90);
        assertThat(client.get("/transfers/" + sale).text("reversed")).isEqualTo("90");
    }

    @Test
    void racingCapturesNeverExceedTheirHoldAndRacingRefundsNeverALeg() {
        long buyer = bank.open("a", 5_000);
        long seller = bank.open("b", 5_000);
        long fees = bank.open("a", 5_000);
        String hold = client.hold(buyer, seller, 1_000).expect(201).text("id");
        String part = "{\"final\": false, \"legs\": [{\"to\": %s, \"amount\": 130}, {\"to\": %s, \"amount\": 20}]}"
                .formatted(seller, fees);

        List<Answer> sales = race("/holds/" + hold + "/capture", n -> part, "hold-exceeded");
        List<Answer> refunds = race(
                "/transfers/" + sales.get(0).text("id") + "/reversals",
                n -> "{\"legs\": [{\"leg\": %s, \"amount\": 15}]}".formatted(n / 2 % 2),
                "reversal-exceeded");

        assertThat(sales).hasSize(6);
        assertThat(refunds).hasSize(8 + 1);
        assertThat(client.funds(buyer)).containsExactly(4_235L, 100L, 4_135L);
        assertThat(client.balance(fees)).isEqualTo(5_105);
    }

    /** Returns those that succeeded, of forty that are sent at once. */
    private List<Answer> race(String path, IntFunction<String> body, String refusal) {
        List<CompletableFuture<Answer>> sent = IntStream.range(0, 40)
                .mapToObj(n -> both.get(n % 2).postAsync(path, body.apply(n), "Idempotency-Key", "k" + n))
                .toList();
        assertThat(sent)
                .map(CompletableFuture::join)
                .allMatch(answer -> answer.isSuccess() || answer.text("code").equals(refusal));
        return sent.stream()
                .map(CompletableFuture::join)
                .filter(Answer::isSuccess)
                .toList();
    }

    @Test
    void noTransferGetsPastAFreeze() {
        long account = bank.open("a", 1_000_000);
        long other = bank.open("b", 1_000_000);
        AtomicBoolean running = new AtomicBoolean(true);
        AtomicLong refused = new AtomicLong();
        List<CompletableFuture<Void>> payers = IntStream.range(0, 6)
                .mapToObj(n -> CompletableFuture.runAsync(
                        () -> {
                            while (running.get()) {
                                Answer answer = both.get(n % 2)
                                        .send(n < 3 ? Transfer.of(account, other, 1) : Transfer.of(other, account, 2))
                                        .expect(201, 422);
                                refused.addAndGet(answer.isSuccess() ? 0 : 1);
                            }
                        },
                        threads))
                .toList();
        try {
            for (int round = 0; round < 8; round++) {
                String before = newestEntry(account);
                both.get(round % 2).setStatus(account, "OPEN").expect(200);
                Wait.until("money moves", () -> !newestEntry(account).equals(before));

                Answer frozen = both.get(round % 2).setStatus(account, "FROZEN").expect(200);
                String last = newestEntry(account);
                long wanted = refused.get() + 12;
                both.get(1 - round % 2).send(Transfer.of(other, account, 1)).expect(422);
                Wait.until("more transfers have been tried", () -> refused.get() >= wanted);

                assertThat(newestEntry(account)).isEqualTo(last);
                assertThat(client.balance(account))
                        .isEqualTo(frozen.json().required("balance").asLong());
            }
        } finally {
            running.set(false);
        }
        payers.forEach(CompletableFuture::join);
    }

    private String newestEntry(long account) {
        return client.get("/accounts/" + account + "/entries?order=newest&limit=1")
                .expect(200)
                .body();
    }
}
