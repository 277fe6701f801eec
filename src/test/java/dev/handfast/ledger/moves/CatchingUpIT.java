package dev.handfast.ledger.moves;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Relay;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import tools.jackson.databind.JsonNode;

/** An account that gets about 7,000 entries a second moves to a shard that is 50 ms away. */
@Slow
class CatchingUpIT {

    @Test
    void theMoveCatchesUpAndItsProgressIsTrue() throws Exception {
        try (Bank bank = Bank.onPostgres(2);
                Relay relay = new Relay(Duration.ofMillis(50))) {
            Shard far = bank.shard("b");
            bank.service()
                    .database(
                            "b",
                            PostgresServer.url(relay.to(far.server().port()), far.database()),
                            PostgresServer.PASSWORD)
                    .database("a", bank.shard("a").server().url(bank.shard("a").database()), PostgresServer.PASSWORD);
            ServiceClient client = bank.start().client();
            long payer = bank.open("a", Long.MAX_VALUE / 2);
            long hot = bank.open("a", 0);
            String legs = "{\"legs\": "
                    + Collections.nCopies(100, "{\"from\": %s, \"to\": %s, \"amount\": 1}".formatted(payer, hot)) + "}";
            client.post("/transfers/bulk", Collections.nCopies(200, legs).toString())
                    .expect(200);
            ScheduledExecutorService load = Executors.newSingleThreadScheduledExecutor();
            List<Answer> answers = new CopyOnWriteArrayList<>();
            // Each waits for the last, so that a busy machine slows the load as it does the move.
            load.scheduleWithFixedDelay(
                    () -> answers.add(client.post(
                            "/transfers/bulk", Collections.nCopies(10, legs).toString())),
                    0,
                    100,
                    TimeUnit.MILLISECONDS);
            try {
                String id = client.move(hot, hot, "b").expect(202).text("id");
                Wait.until("the account has moved", () -> {
                    JsonNode move = client.get("/ops/moves/" + id).json();
                    long copied = Long.parseLong(far.query("SELECT coalesce(max(seq), 0) FROM ledger.entry")
                            .get(0));
                    if (move.required("percent").asInt() > 100 * copied / 20_000 + 25
                            || move.path("secondsLeft").asInt(1) < 1) {
                        throw new AssertionError(move + " with " + copied + " entries copied");
                    }
                    return move.required("accountsMoved").asInt() == 1;
                });
                load.shutdown();
                assertThat(load.awaitTermination(60, TimeUnit.SECONDS)).isTrue();
            } finally {
                load.shutdown();
            }

            List<Integer> statuses = answers.stream()
                    .flatMap(answer ->
                            answer.expect(200).json().required("results").valueStream())
                    .map(one -> one.required("httpStatus").asInt())
                    .toList();
            assertThat(statuses).isSubsetOf(201, 202, 503);
            assertThat(client.balance(hot))
                    .isEqualTo(100
                            * (200
                                    + statuses.stream()
                                            .filter(status -> status < 300)
                                            .count()));
        }
    }
}
