package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import org.junit.jupiter.api.Test;

/** A path prefix, and clocks that disagree. */
class SurroundingsIT {

    private static final String ACCOUNT = "{\"id\": %s, \"currency\": \"EUR\", \"openingBalance\": 9}";
    private static final String[] CLIENT = {"Authorization", "Bearer client-secret-0123456789"};

    @Test
    void everyLinkKeepsThePrefix() {
        try (ServiceProcess service = new ServiceProcess()
                .inThisJvm()
                .set("server.servlet.context-path", "/ledger")
                .set("spring.mvc.servlet.path", "/v1")
                .set("springdoc.api-docs.enabled", "true")
                .set("springdoc.swagger-ui.enabled", "true")
                .set("handfast.security.tokens.shop.secret", "client-secret-0123456789")
                .set("handfast.security.tokens.shop.role", "client")) {
            ServiceClient http = service.client();
            service.launch();
            Wait.until(
                    "it is ready",
                    () -> http.get("/ledger/v1/actuator/health/readiness").status() == 200);
            String[] proxied = {CLIENT[0], CLIENT[1], "X-Forwarded-Prefix", "/pay"};

            Answer opened = http.post("/ledger/v1/accounts", ACCOUNT.formatted(1), CLIENT)
                    .expect(201);
            Answer behindProxy = http.post("/ledger/v1/accounts", ACCOUNT.formatted(2), proxied)
                    .expect(201);
            Answer paid = http.post("/ledger/v1/transfers", "{\"from\": 1, \"to\": 2, \"amount\": 3}", CLIENT)
                    .expect(201);

            assertThat(http.get(location(opened), CLIENT).expect(200).text("id"))
                    .isEqualTo("1");
            assertThat(http.get(location(paid), CLIENT).expect(200).text("id")).isEqualTo(paid.text("id"));
            assertThat(location(behindProxy)).isEqualTo("/pay/v1/accounts/2");
            assertThat(location(http.get("/ledger/v1/swagger-ui.html", proxied).expect(302)))
                    .contains("/pay/v1/swagger-ui/");
            assertThat(http.get("/ledger/v1/v3/api-docs", proxied)
                            .expect(200)
                            .json()
                            .at("/servers/0/url")
                            .asString())
                    .endsWith("/pay/v1");
            http.get("/ledger/v1/ops/ranges", proxied).expect(403);
            http.get("/ledger/v1/ops/ranges", CLIENT[0], CLIENT[1], "X-Forwarded-Prefix", "/v1/accounts")
                    .expect(403);
        }
    }

    /** The embedded database has the service's clock, so the clock of the shards is what goes back. */
    @Test
    void aStatementsTimesNeverRunBackwardsAndOtherAccountsDoNotInheritTheFloor() {
        try (Bank bank = Bank.onH2(new ServiceProcess().shiftClock(Duration.ofHours(1)))) {
            Transfer early = bank.start().newTransfer("a", "b");
            Instant ahead = Instant.parse(bank.send(early).expect(201).text("time"));
            bank.service().shiftClock(Duration.ZERO).restart();
            long payer = early.legs().get(0).from();

            assertOnlyItsOwnAccountsHoldATransferBack(bank, payer, ahead);
        }
    }

    @Test
    void onPostgresTheTimeIsTheDatabasesWithSixDecimals() {
        try (Bank bank = Bank.onPostgres(2)) {
            bank.service().shiftClock(Duration.ofHours(-1));
            Transfer early = bank.start().newTransfer("a", "b");
            long payer = early.legs().get(0).from();
            assertThat(Instant.parse(bank.send(early).expect(201).text("time")))
                    .isAfter(Instant.now().minusSeconds(600));

            // As a release left it that kept no time in the account's row, on a clock that was ahead.
            bank.shard("a")
                    .query(
                            "UPDATE ledger.entry SET created_at = '2100-01-01 00:00:00Z'; UPDATE ledger.account SET last_micros = NULL");

            assertThat(bank.client().entries(payer).get(0).required("time").asString())
                    .isEqualTo("2100-01-01T00:00:00.000000Z");
            assertOnlyItsOwnAccountsHoldATransferBack(bank, payer, Instant.parse("2100-01-01T00:00:00Z"));
        }
    }

    private static void assertOnlyItsOwnAccountsHoldATransferBack(Bank bank, long payer, Instant floor) {
        String body = "[{\"from\": %s, \"to\": %s, \"amount\": 1}, {\"from\": %s, \"to\": %s, \"amount\": 1}]";
        long stranger = bank.open("a", 9);
        for (int round = 0; round < 2; round++) {
            bank.client()
                    .post("/transfers/bulk", body.formatted(payer, bank.open("b", 0), stranger, bank.open("b", 0)))
                    .expect(200);
        }
        assertThat(times(bank, payer)).containsExactly(floor, floor, floor);
        assertThat(times(bank, stranger))
                .hasSize(2)
                .isSorted()
                .allMatch(time -> time.isBefore(floor.minusSeconds(600)));
    }

    private static List<Instant> times(Bank bank, long account) {
        List<String> times = bank.client().entries(account).stream()
                .map(entry -> entry.required("time").asString())
                .toList();
        assertThat(times).allMatch(time -> time.matches(".*:\\d\\d\\.\\d{6}Z"));
        return times.stream().map(Instant::parse).toList();
    }

    private static String location(Answer answer) {
        return answer.headers().firstValue("Location").orElseThrow();
    }
}
