package dev.handfast.ledger.batch;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Transfer;
import java.io.IOException;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import tools.jackson.databind.JsonNode;
import tools.jackson.databind.json.JsonMapper;

/** Shards that turn single transfers down, by their encoding, a constraint or a trigger. */
class RejectedTransfersIT {

    @AutoClose
    private static final Bank BANK = Bank.of(
                    Shard.create("a", PostgresServer.shared(0), "WIN1252"),
                    Shard.create("b", PostgresServer.shared(1), "WIN1252"))
            .inThisJvm();

    @BeforeAll
    static void start() {
        BANK.start().shard("b").query("""
                ALTER TABLE ledger.entry ADD CONSTRAINT no_checked CHECK (reference <> 'checked');
                CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS
                    $$ BEGIN RAISE 'under review' USING ERRCODE = 'ZZ001'; END $$;
                CREATE TRIGGER at_once AFTER INSERT ON ledger.entry
                    FOR EACH ROW WHEN (NEW.reference = 'triggered') EXECUTE FUNCTION refuse();
                CREATE CONSTRAINT TRIGGER at_prepare AFTER INSERT ON ledger.entry INITIALLY DEFERRED
                    FOR EACH ROW WHEN (NEW.reference = 'deferred') EXECUTE FUNCTION refuse()""");
    }

    @ParameterizedTest
    @CsvSource({
        "reference, Łukasz, 422, WIN1252",
        "key, Łukasz, 422, WIN1252",
        "reference, checked, 503, no_checked",
        "reference, triggered, 503, under review",
        "reference, deferred, 503, under review"
    })
    void oneOfTwoHundredFailsAloneAndWithItsCause(String field, String text, int status, String cause) {
        long payer = BANK.open("a", 1_000);
        long payee = BANK.open("b", 0);
        String body = JsonMapper.shared()
                .writeValueAsString(IntStream.range(0, 200)
                        .mapToObj(i -> {
                            Map<String, Object> item = new HashMap<>(Map.of(
                                    "from", payer, "to", payee, "amount", 1, "key", "k" + i, "reference", "Müller"));
                            item.putAll(i == 77 ? Map.of(field, text) : Map.of());
                            return item;
                        })
                        .toList());

        for (int attempt = 0; attempt < 2; attempt++) {
            JsonNode results = BANK.client()
                    .post("/transfers/bulk", body)
                    .expect(200)
                    .json()
                    .required("results");

            assertThat(results)
                    .filteredOn(result -> result.required("httpStatus").asInt() != 201)
                    .containsExactly(results.get(77));
            assertThat(results.get(77).required("httpStatus").asInt()).isEqualTo(status);
            assertThat(results.get(77).required("detail").asString()).contains(cause);
        }
        assertThat(BANK.client().balance(payee)).isEqualTo(199);
        assertThat(BANK.service().output()).doesNotContain("ukasz", "Müller");
    }

    @Test
    void fourOfTwentyClientsCostTheOthersNothing() {
        long payer = BANK.open("a", 1_000);
        long payee = BANK.open("b", 0);
        String body = "{\"from\": %s, \"to\": %s, \"amount\": 1, \"reference\": \"%s\"}";
        for (int round = 0; round < 10; round++) {
            List<CompletableFuture<Answer>> answers = IntStream.range(0, 20)
                    .mapToObj(client -> BANK.client()
                            .postAsync(
                                    "/transfers", body.formatted(payer, payee, client % 5 == 0 ? "Łukasz" : "Lukas")))
                    .toList();
            for (int client = 0; client < 20; client++) {
                answers.get(client).join().expect(client % 5 == 0 ? 422 : 201);
            }
        }
        assertThat(BANK.client().balance(payee)).isEqualTo(160);
    }

    @Test
    void aRefundsKeyNeedsToFitOnlyTheShardThatStoresIt() throws IOException {
        try (Bank mixed = Bank.of(
                        Shard.create("a", PostgresServer.shared(0)),
                        Shard.create("b", PostgresServer.shared(1), "WIN1252"))
                .inThisJvm()) {
            long payer = mixed.start().open("a", 10);
            String sale = mixed.client()
                    .send(Transfer.of(
                            new Transfer.Leg(payer, mixed.open("b", 0), 1),
                            new Transfer.Leg(payer, mixed.open("a", 0), 1)))
                    .expect(201)
                    .text("id");
            // The test's HTTP client sends only ASCII in a header.
            String refund = "POST /transfers/%s/reversals HTTP/1.0\r\nIdempotency-Key: \u0141\r\n\r\n".formatted(sale);

            try (Socket socket = new Socket("127.0.0.1", mixed.service().port())) {
                socket.getOutputStream().write(refund.getBytes(StandardCharsets.UTF_8));
                assertThat(new String(socket.getInputStream().readAllBytes(), StandardCharsets.UTF_8))
                        .startsWith("HTTP/1.1 201");
            }
        }
    }
}
