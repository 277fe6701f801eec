package dev.handfast.ledger;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.Fault;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;

/** A shard that answers, and has a locked table, a full disk or a great many ranges. */
class TroubledShardsIT {

    @AutoClose
    private final Bank bank = Bank.onPostgres(2).inThisJvm();

    private final ServiceClient client = bank.client();
    private final Shard a = bank.shard("a");

    @Test
    void aLockedTableCostsNoSessionsAndDelaysNoReadOfAnother() throws SQLException {
        bank.service().set("handfast.transaction-timeout", "1s");
        String account = "/accounts/" + bank.start().open("a", 5);
        try (Connection locker = a.server().connect(a.database())) {
            locker.createStatement().execute("BEGIN; LOCK TABLE ledger.entry");
            for (int round = 0; round < 3; round++) {
                List<CompletableFuture<Answer>> statements = Stream.generate(() -> getAsync(account + "/entries"))
                        .limit(20)
                        .toList();
                client.get(account).expect(200);
                assertThat(statements)
                        .allMatch(answer ->
                                answer.join().expect(503).text("detail").contains("has locked a table"));
            }
            Wait.until(
                    "no session waits",
                    () -> a.query("SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'ledger.entry'::regclass")
                            .isEmpty());

            CompletableFuture<Answer> patient = getAsync(account + "/entries");
            Wait.until(
                    "it has met the lock",
                    () -> !a.query("SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'ledger.entry'::regclass")
                            .isEmpty());
            locker.createStatement().execute("COMMIT");
            patient.join().expect(200);
        }
    }

    @Test
    void aLookUpKeepsNoReaderOfOneShardWhileItWaitsForAnother() {
        String id = bank.start().send(bank.newTransfer("a", "b")).expect(201).text("id");
        Fault elsewhere = bank.shard("b").proxy().every("ledger.map_stamp").hold();
        List<CompletableFuture<Answer>> lookUps =
                Stream.generate(() -> getAsync("/transfers/" + id)).limit(64).toList();
        elsewhere.awaitHit();

        while (!lookUps.stream().allMatch(CompletableFuture::isDone)) {
            Thread.getAllStackTraces()
                    .forEach((thread, stack) -> assertThat(thread.getName().startsWith("ledger-a")
                                    && Arrays.toString(stack).contains("SystemHost.await"))
                            .isFalse());
        }
        assertThat(lookUps).allMatch(answer -> answer.join().status() == 200);
        elsewhere.release();
    }

    /** Every write to /dev/full fails for want of space. */
    @Test
    @EnabledOnOs(OS.LINUX)
    void aFullDiskIsNamedAtOnceAndInHealth() {
        Transfer across = bank.start().newTransfer("b", "a");
        a.query("TRUNCATE ledger.entry");
        String file =
                "data/" + a.query("SELECT pg_relation_filepath('ledger.entry')").get(0);
        a.server().shell("ln -sf /dev/full " + file);

        assertThat(bank.send(across).expect(503).text("detail"))
                .contains("Shard \"a\" cannot be written to", "No space left on device");
        assertThat(bank.send(across).expect(503).text("detail")).contains("No space left on device");
        bank.send(bank.newTransfer("b", "b")).expect(201);
        assertThat(client.get("/actuator/health").expect(503).body()).contains("No space left on device");
        assertThat(client.get("/actuator/prometheus").body())
                .contains("handfast_ledger_write_failing{database=\"a\"} 1.0");

        a.query("TRUNCATE ledger.entry");
        bank.send(across).expect(201);
        client.get("/actuator/health").expect(200);
        bank.assertClean();
    }

    @Test
    void aLogWithoutItsMajorityIsNamedAndNoShardIsBlamed() {
        try (Shard witness = Shard.create("w", PostgresServer.shared(2))) {
            bank.service().database("w", witness.url(), PostgresServer.PASSWORD).set("handfast.log.databases", "w");
            Transfer across = bank.start().newTransfer("a", "b");
            witness.cutOff();
            Wait.until(
                    "that is known",
                    () -> client.get("/actuator/prometheus").body().contains("handfast_log_healthy 0.0"));

            assertThat(bank.send(across).expect(503).text("detail"))
                    .contains("the shared log has no majority")
                    .doesNotContain("[a, b]");
            witness.proxy().reset();
            bank.service().stop();
        }
    }

    @Test
    void aPageOfAccountsOrA404CostsTheSameFewStatementsOverThousandsOfRanges() {
        for (int shard = 0; shard < 2; shard++) {
            int odd = shard;
            bank.service()
                    .set(
                            "handfast.ledger.ranges." + (char) ('a' + shard),
                            IntStream.range(0, 2_000)
                                    .mapToObj(i -> (20 * i + 10 * odd + 1) + "-" + (20 * i + 10 * odd + 5))
                                    .collect(Collectors.joining(",")));
        }
        bank.start();
        List<Long> ids = List.of(1L, 2L, 3L, 11L, 21L, 20_012L, 39_981L, 39_995L);
        ids.forEach(id -> client.openAccount(id, 0).expect(201));
        a.proxy().reset();

        assertThat(client.get("/accounts").expect(200).json().required("accounts"))
                .map(one -> one.required("id").asLong())
                .isEqualTo(ids);
        assertThat(a.proxy().statements())
                .filteredOn(sql -> sql.contains("WHERE id BETWEEN"))
                .hasSize(1);
        List<Long> paged = new ArrayList<>();
        for (String after = "0"; !after.isEmpty(); ) {
            Answer page = client.get("/accounts?limit=2&after=" + after).expect(200);
            page.json()
                    .required("accounts")
                    .forEach(one -> paged.add(one.required("id").asLong()));
            after = page.text("next");
        }
        assertThat(paged).isEqualTo(ids);
        IntStream.range(0, 50).forEach(i -> client.get("/accounts/4").expect(404));
        // The regular look at the shard reads its standing and its whole map.
        List<String> sent = a.proxy().statements();
        assertThat(sent.stream()
                        .filter(sql -> sql.contains("FROM ledger.account_range"))
                        .count())
                .isLessThanOrEqualTo(2
                        + sent.stream()
                                .filter(sql -> sql.contains("FROM ledger.retirement"))
                                .count());
    }

    @Test
    void refusalsThatNoMoveNeedsAreTakenOffTheList() {
        Transfer refused = Transfer.of(bank.start().open("a", 0), bank.open("b", 0), 1);
        String id = bank.send(refused).expect(422).text("id");

        Wait.until(
                "the list is empty",
                () -> a.query("SELECT 1 FROM ledger.new_refusal").isEmpty());
        client.awaitMoveDone(client.move(1, 999_999, "b").text("id"));
        assertThat(bank.send(refused).text("id")).isEqualTo(id);
    }

    private CompletableFuture<Answer> getAsync(String path) {
        return CompletableFuture.supplyAsync(() -> client.get(path), work -> new Thread(work).start());
    }
}
