package dev.handfast.service;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Transfer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Nested;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import tools.jackson.databind.JsonNode;

/** What the ledger's routes promise on any kind of shard. One service runs all the tests of a subclass. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
abstract class ApiContract {

    static final String KEY = "Idempotency-Key";

    private final AtomicLong ids = new AtomicLong(500_000);
    Bank bank;
    ServiceClient client;

    abstract Bank newBank();

    @BeforeAll
    void start() {
        bank = newBank();
        client = bank.start().client();
    }

    @AfterAll
    void stop() {
        bank.close();
    }

    @Nested
    class Holds extends HoldContract {
        Holds() {
            super(ApiContract.this);
        }
    }

    @Nested
    class Reversals extends ReversalContract {
        Reversals() {
            super(ApiContract.this);
        }
    }

    @Nested
    class Accounts extends AccountContract {
        Accounts() {
            super(ApiContract.this);
        }
    }

    @Nested
    class Marketplace extends MarketplaceContract {
        Marketplace() {
            super(ApiContract.this);
        }
    }

    @Nested
    class Feed extends FeedContract {
        Feed() {
            super(ApiContract.this);
        }
    }

    @Nested
    class Statements extends StatementContract {
        Statements() {
            super(ApiContract.this);
        }
    }

    @Test
    void openingAnAccountAgainIsHarmlessAndChangingItIsRefused() {
        long id = unusedId("a");
        String body = "{\"id\": %s, \"currency\": \"%s\", \"openingBalance\": 500, \"overdraftLimit\": 20}";
        List<CompletableFuture<Answer>> twins = Stream.generate(
                        () -> client.postAsync("/accounts", body.formatted(id, "eur")))
                .limit(6)
                .toList();
        assertThat(twins.stream().map(twin -> twin.join().status()))
                .containsExactlyInAnyOrder(201, 200, 200, 200, 200, 200);
        client.post("/transfers", leg(id, open("b", 0), 520)).expect(201);

        client.post("/accounts", body.formatted(id, "EUR")).expect(200);
        assertProblem(client.post("/accounts", body.formatted(id, "USD")), 409, "account-exists");
        Answer account = client.get("/accounts/" + id).expect(200);
        assertThat(Stream.of("currency", "balance", "overdraftLimit").map(account::text))
                .containsExactly("EUR", "-20", "20");
        assertProblem(client.get("/accounts/" + unusedId("a")), 404, "not-found");
        assertProblem(client.openAccount(5_000_000_000L, 0), 400, "invalid-request");
    }

    @Test
    void aTransferMovesMoneyOnceAndCanBeFoundAgain() {
        long from = open("b", 100);
        long to = open("a", 0);
        String body =
                "{\"from\": %s, \"to\": %s, \"amount\": 30, \"reference\": \"nájem 🏠 '); -- {\\\"NULL\\\",\\\\}\"}"
                        .formatted(from, to);

        Answer first = client.post("/transfers", body, KEY, "NULL").expect(201);
        Answer again = client.post("/transfers", body, KEY, "\"NULL\"").expect(201);

        assertThat(first.text("status")).isEqualTo("COMMITTED");
        assertThat(List.of(first.isReplay(), again.isReplay())).containsExactly(false, true);
        assertThat(again.json()).isEqualTo(first.json());
        assertThat(client.get(first.headers().firstValue("Location").orElseThrow())
                        .json())
                .isEqualTo(first.json());
        assertThat(client.entries(to).get(0).get("reference"))
                .isEqualTo(first.json().get("reference"));
        assertProblem(client.post("/transfers", leg(from, to, 31), KEY, "NULL"), 422, "key-reused");
        assertThat(List.of(client.balance(from), client.balance(to))).containsExactly(70L, 30L);
        assertThat(client.post("/transfers", leg(to, from, 1), KEY, "NULL")
                        .expect(201)
                        .isReplay())
                .as("another payer's key")
                .isFalse();
        assertProblem(
                client.get("/transfers/" + first.text("id").replace("-0-" + from, "-9-" + from)), 404, "not-found");
        assertProblem(client.get("/transfers/nonsense-0-1"), 404, "not-found");
        assertProblem(client.get("/transfers/x-0-9999999999999999999"), 404, "not-found");
    }

    @Test
    void aRefusalIsRepeatedForItsKeyEvenOnceFundsArrive() {
        long from = open("a", 10);
        long to = open("b", 100);
        Answer refused = client.post("/transfers", leg(from, to, 11), KEY, "k");
        assertProblem(refused, 422, "insufficient-funds");
        client.post("/transfers", leg(to, from, 50)).expect(201);

        Answer again = client.post("/transfers", leg(from, to, 11), KEY, "k");

        assertThat(again.json()).isEqualTo(refused.json());
        assertThat(again.isReplay()).isTrue();
        assertThat(client.get("/transfers/" + refused.text("id")).text("status"))
                .isEqualTo("REFUSED");
        assertThat(client.balance(from)).isEqualTo(60);
    }

    @Test
    void eachRuleHasItsOwnCodeAndChangesNothing() {
        long from = open("a", Long.MAX_VALUE);
        long one = open("b", 1);
        long dollars = unusedId("b");
        client.post("/accounts", "{\"id\": " + dollars + ", \"currency\": \"USD\"}")
                .expect(201);

        assertProblem(client.post("/transfers", leg(from, unusedId("b"), 1)), 422, "unknown-account");
        assertProblem(client.post("/transfers", leg(unusedId("a"), one, 1), KEY, "k"), 422, "unknown-account");
        assertProblem(client.post("/transfers", leg(from, Long.MAX_VALUE, 1), KEY, "k"), 422, "unknown-account");
        assertProblem(client.post("/transfers", leg(Long.MAX_VALUE, from, 1), KEY, "k"), 422, "unknown-account");
        assertProblem(client.post("/transfers", leg(from, dollars, 1)), 422, "currency-mismatch");
        assertProblem(client.post("/transfers", leg(from, one, Long.MAX_VALUE)), 422, "balance-overflow");

        client.post("/transfers", leg(from, one, Long.MAX_VALUE - 1)).expect(201);
        assertThat(List.of(client.balance(from), client.balance(one))).containsExactly(1L, Long.MAX_VALUE);
    }

    @Test
    void legsApplyInOrderAndAllOrNone() {
        long first = open("a", 100);
        long second = open("b", 0);
        long third = open("a", 0);
        String legs = "{\"legs\": [%s, %s]}";

        assertProblem(
                client.post("/transfers", legs.formatted(leg(first, second, 60), leg(second, third, 61))),
                422,
                "insufficient-funds");
        client.post("/transfers", legs.formatted(leg(first, second, 60), leg(second, third, 45)))
                .expect(201);

        assertThat(Stream.of(first, second, third).map(client::balance)).containsExactly(40L, 15L, 45L);
        assertThat(column(client.entries(second), "amount")).containsExactly("60", "-45");
    }

    @Test
    void aStatementIsPagedInOrderWithTheBalanceAfterEachEntry() {
        long from = open("a", 100);
        long to = open("b", 0);
        client.post(
                        "/transfers/bulk",
                        LongStream.rangeClosed(1, 4)
                                .mapToObj(n -> leg(from, to, n))
                                .toList()
                                .toString())
                .expect(200);
        String path = "/accounts/" + from + "/entries?limit=2";

        Answer first = client.get(path).expect(200);
        Answer second = client.get(path + "&after=" + first.text("next")).expect(200);

        assertThat(column(first.json().get("entries"), "balance")).containsExactly("99", "97");
        assertThat(column(second.json().get("entries"), "balance")).containsExactly("94", "90");
        assertThat(second.json().hasNonNull("next")).isFalse();
        assertThat(client.get(path + "&after=" + Long.MAX_VALUE)
                        .expect(200)
                        .json()
                        .get("entries"))
                .isEmpty();
        assertProblem(client.get("/accounts/" + unusedId("b") + "/entries"), 404, "not-found");
    }

    @Test
    void eachTransferInABulkHasItsOwnAnswer() {
        long from = open("a", 100);
        long to = open("b", 0);
        String item = "{\"key\": \"%s\", \"from\": " + from + ", \"to\": " + to + ", \"amount\": %s}";
        List<String> items = List.of(
                item.formatted("x", 60),
                item.formatted("x", 60),
                item.formatted("x", 1),
                item.formatted("y", 60),
                item.formatted("z", 0.5),
                item.formatted("w", 40));

        JsonNode results = client.post("/transfers/bulk", "{\"transfers\": " + items + "}")
                .expect(200)
                .json()
                .get("results");

        assertThat(column(results, "httpStatus")).containsExactly("201", "201", "422", "422", "400", "201");
        assertThat(column(results, "code"))
                .containsExactly("", "", "key-reused", "insufficient-funds", "invalid-request", "");
        assertThat(column(results, "replayed")).startsWith("false", "true");
        assertThat(client.post("/transfers", leg(from, to, 60), KEY, "x").text("id"))
                .isEqualTo(results.get(1).get("id").asString());
        assertThat(client.balance(to)).isEqualTo(100);
    }

    @Test
    void aBulkOfSeveralBatchesIsAppliedOnceHoweverOftenItIsSent() {
        long from = open("a", 5_000);
        long to = open("b", 0);
        String item = "{\"key\": \"%s\", \"from\": " + from + ", \"to\": " + to + ", \"amount\": 1}";
        String body =
                IntStream.range(0, 1_200).mapToObj(item::formatted).toList().toString();

        for (String replayed : List.of("false", "true")) {
            JsonNode results =
                    client.post("/transfers/bulk", body).expect(200).json().get("results");
            assertThat(column(results, "status")).hasSize(1_200).containsOnly("COMMITTED");
            assertThat(column(results, "replayed")).containsOnly(replayed);
        }
        assertThat(client.balance(to)).isEqualTo(1_200);
    }

    @Test
    void batchesThatShareAnAccountNeverSpendItTwice() {
        long payer = bank.open("a", 20);
        List<Long> payees = List.of(bank.open("a", 0), bank.open("b", 0));

        List<CompletableFuture<Answer>> answers = IntStream.range(0, 60)
                .mapToObj(n -> bank.sendAsync(Transfer.of(payer, payees.get(n % 2), 1)))
                .toList();

        assertThat(answers.stream()
                        .map(answer -> answer.join().expect(201, 422))
                        .filter(Answer::isSuccess))
                .hasSize(20);
        bank.assertClean();
    }

    long unusedId(String shard) {
        return ids.incrementAndGet() + (shard.equals("a") ? 0 : 1_000_000);
    }

    long open(String shard, long balance) {
        long id = unusedId(shard);
        client.openAccount(id, balance).expect(201);
        return id;
    }

    static String leg(long from, long to, long amount) {
        return "{\"from\": %s, \"to\": %s, \"amount\": %s}".formatted(from, to, amount);
    }

    static List<String> column(Iterable<JsonNode> rows, String field) {
        List<String> values = new ArrayList<>();
        rows.forEach(row -> values.add(row.path(field).asString("")));
        return values;
    }

    static void assertProblem(Answer answer, int status, String code) {
        answer.expect(status);
        assertThat(answer.headers().firstValue("Content-Type").orElse("")).startsWith("application/problem+json");
        assertThat(List.of(answer.text("status"), answer.text("code"))).containsExactly(String.valueOf(status), code);
        assertThat(answer.text("detail")).isNotBlank();
    }
}
