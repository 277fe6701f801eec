package dev.handfast.ledger.time;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The clock of shard a's real server leaps. */
@Slow
class ClockLeapIT {

    @ParameterizedTest
    @ValueSource(ints = {30, -30})
    void aLeapLeavesNoTraceInDatesOrTermsAndIsNamed(int days) {
        try (PostgresServer server = PostgresServer.create(Map.of())) {
            server.shiftClock(Duration.ZERO);
            try (Bank bank =
                    Bank.on(server, PostgresServer.shared(0)).inThisJvm().start()) {
                ServiceClient client = bank.client();
                long payer = bank.open("a", 100);
                List<Long> hops = List.of(payer, bank.open("b", 0), bank.open("a", 0), bank.open("b", 0));
                String week = client.expiringHold(payer, hops.get(1), 5, 7 * 86_400)
                        .expect(201)
                        .text("id");
                Instant before = Instant.now();

                server.shiftClock(Duration.ofDays(days));
                assertThat(server.query(
                                "postgres",
                                "SELECT now() - interval '%s days' BETWEEN '%s' AND '%s'"
                                        .formatted(days, before, before.plusSeconds(60))))
                        .containsExactly("t");
                assertIsNow(bank.send(Transfer.of(payer, hops.get(1), 9)), before);
                assertThat(client.funds(payer)).containsExactly(91L, 5L, 86L);
                assertThat(client.get("/accounts/" + payer + "?at=" + before.plusSeconds(86_400))
                                .text("final"))
                        .isEqualTo("false");
                String during = assertIsNow(client.expiringHold(payer, hops.get(1), 1, 1), before)
                        .text("id");
                awaitExpiry(client, during);
                assertThat(client.get("/actuator/health").expect(200).body())
                        .containsPattern("clock of shard ..a.. is 259\\d{4} s " + (days > 0 ? "ahead" : "behind"));
                assertThat(bank.service().output()).containsPattern("WARN.*The clock of shard \"a\"");

                server.shiftClock(Duration.ZERO);
                for (int hop = 1; hop < 3; hop++) {
                    assertIsNow(bank.send(Transfer.of(hops.get(hop), hops.get(hop + 1), 9)), before);
                }
                assertThat(client.get("/accounts/" + hops.get(3) + "?at="
                                        + Instant.now().plusSeconds(1))
                                .text("balance"))
                        .isEqualTo("9");
                awaitExpiry(
                        client,
                        client.expiringHold(payer, hops.get(1), 1, 1)
                                .expect(201)
                                .text("id"));
                assertThat(client.get("/holds/" + week).text("status")).isEqualTo("HELD");
                Wait.until(
                        "health says that it is over",
                        () -> client.get("/actuator/health").body().contains(" was 259"));
            }
        }
    }

    private static Answer assertIsNow(Answer answer, Instant before) {
        assertThat(Instant.parse(answer.expect(201).text("time")))
                .isBetween(before.minusSeconds(1), Instant.now().plusSeconds(1));
        return answer;
    }

    private static void awaitExpiry(ServiceClient client, String hold) {
        Wait.until(
                "it has expired",
                () -> client.get("/holds/" + hold).text("status").equals("EXPIRED"));
    }
}
