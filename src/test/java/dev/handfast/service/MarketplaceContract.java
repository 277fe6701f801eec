package dev.handfast.service;

import static dev.handfast.service.ApiContract.KEY;
import static dev.handfast.service.ApiContract.assertProblem;
import static dev.handfast.service.ApiContract.column;
import static dev.handfast.service.ApiContract.leg;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import tools.jackson.databind.JsonNode;

/** The part of the contract that is about metadata, searches, split sales, force and the trial balance. */
abstract class MarketplaceContract {
    private final ApiContract api;
    private final ServiceClient client;
    private final String order = "=1+1;@'\u017e' & <b>" + UUID.randomUUID();
    private final String metadata = "{\"order\":\"" + order + "\"}";
    private final long buyer;
    private final long seller;
    private final long fees;

    MarketplaceContract(ApiContract api) {
        this.api = api;
        client = api.client;
        buyer = api.open("a", 1_000);
        seller = api.open("b", 0);
        fees = api.open("a", 0);
    }

    /** Single quotes in the pattern stand for double ones. */
    private Answer post(String path, String key, String pattern, Object... values) {
        return client.post(path, pattern.replace('\'', '"').formatted(values), KEY, key);
    }

    private String hold() {
        return post("/holds", "h", "{'from': %s, 'to': %s, 'amount': 1000, 'metadata': %s}", buyer, seller, metadata)
                .expect(201)
                .text("id");
    }

    private String sell(String hold) {
        return post(
                        "/holds/" + hold + "/capture",
                        "c",
                        "{'legs': [{'to': %s, 'amount': 540}, {'to': %s, 'amount': 60}], 'final': false}",
                        seller,
                        fees)
                .expect(201)
                .text("id");
    }

    private List<String> find(String what, String query) {
        List<String> ids = new ArrayList<>();
        for (String after = ""; after != null; ) {
            JsonNode page = client.get("/" + what + "?limit=2&" + query + "&after=" + after)
                    .expect(200)
                    .json();
            ids.addAll(column(page.required(what), "id"));
            after = page.required("next").isNull()
                    ? null
                    : page.required("next").asString();
        }
        return ids;
    }

    @Test
    void aSaleIsCapturedInPartsAndRefundedByLeg() {
        String hold = hold();
        String sale = sell(hold);
        String refunds = "/transfers/" + sale + "/reversals";

        assertThat(client.funds(buyer)).containsExactly(400L, 400L, 0L);
        assertThat(Stream.of("status", "captured").map(client.get("/holds/" + hold)::text))
                .containsExactly("HELD", "600");
        assertProblem(client.capture(hold, 401).join(), 422, "hold-exceeded");
        client.audit();
        client.capture(hold, 100).join().expect(201);
        assertThat(client.funds(buyer)).containsExactly(300L, 0L, 300L);

        Answer refund =
                post(refunds, "r", "{'legs': [{'leg': 0, 'amount': 240}]}").expect(201);
        assertThat(post(refunds, "r", "{'legs': [{'leg': 0, 'amount': 240}]}").json())
                .isEqualTo(refund.json());
        assertThat(post(refunds, "r", "{'legs': [{'leg': 1, 'amount': 1}]}")
                        .expect(422)
                        .text("id"))
                .as("the key, with another payer")
                .isEqualTo(refund.text("id"));
        assertProblem(post(refunds, "r2", "{'legs': [{'leg': 1, 'amount': 61}]}"), 422, "reversal-exceeded");
        assertThat(column(client.get("/transfers/" + sale).json().required("legs"), "reversed"))
                .containsExactly("240", "0");
        client.audit();

        String both = "{'legs': [{'leg': %s, 'amount': 1}, {'leg': %s, 'amount': 1}]}";
        assertThat(post(refunds, "r3", both, 0, 1).expect(201).json())
                .isEqualTo(post(refunds, "r3", both, 1, 0).json());
        client.reverse(sale, 0).join().expect(201);
        assertThat(column(client.get("/transfers/" + sale).json().required("legs"), "reversed"))
                .containsExactly("540", "60");
        assertThat(Stream.of(buyer, seller, fees).map(client::balance)).containsExactly(900L, 100L, 0L);
        client.audit();
    }

    @Test
    void anOrdersHoldAndTransfersAreFoundByItsMetadataAndByTheirKeys() {
        String hold = hold();
        String sale = sell(hold);
        String refund = post("/transfers/" + sale + "/reversals", "r", "{'legs': [{'leg': 0, 'amount': 1}]}")
                .text("id");
        post("/transfers/" + sale + "/reversals", "own", "{'legs': [{'leg': 0, 'amount': 1}], 'metadata': {}}")
                .expect(201);
        String payment = "{'from': %s, 'to': %s, 'amount': %s, 'metadata': %s}";
        String tip = post("/transfers", "c", payment, seller, fees, 1, metadata)
                .expect(201)
                .text("id");
        String refused = post("/transfers", "much", payment, seller, fees, 9_999, metadata)
                .expect(422)
                .text("id");
        String byOrder = "metadata.order=" + URLEncoder.encode(order, StandardCharsets.UTF_8);

        assertThat(find("transfers", byOrder)).containsExactly(sale, refund, tip);
        assertThat(find("holds", byOrder)).containsExactly(hold);
        assertThat(Stream.of("/holds/" + hold, "/transfers/" + refund, "/transfers/" + refused))
                .allMatch(path ->
                        client.get(path).json().required("metadata").toString().equals(metadata));
        assertThat(find("transfers", "metadata.Order" + byOrder.substring(14))).isEmpty();
        assertThat(find("transfers", "key=c&payer=" + buyer)).containsExactly(sale);
        assertThat(find("transfers", "key=c&payer=" + seller)).containsExactly(tip);
        assertThat(find("transfers", "key=much&payer=" + seller)).containsExactly(refused);
        assertThat(find("transfers", "key=h&payer=" + buyer)).isEmpty();
        assertThat(find("holds", "key=h&payer=" + buyer)).containsExactly(hold);
        assertThat(find("holds", "key=h&payer=0")).isEmpty();
        assertProblem(post("/transfers", "c", payment, seller, fees, 1, "{}"), 422, "key-reused");
        client.audit();
    }

    @Test
    void manyHoldsWithTheLargestMetadataAreListedInShortPagesAndAllCapturedAtOnce() {
        String largest = IntStream.range(0, 16)
                .mapToObj(n -> "\"" + n + "\": \"" + "\ud83d\ude00".repeat(255) + '"')
                .collect(Collectors.joining(",", "{", "}"));
        List<String> holds = IntStream.range(0, 130)
                .mapToObj(n -> client.postAsync(
                        "/holds",
                        "{\"from\": %s, \"to\": %s, \"amount\": 1, \"metadata\": %s}"
                                .formatted(buyer, seller, largest)))
                .toList()
                .stream()
                .map(answer -> answer.join().expect(201).text("id"))
                .toList();
        JsonNode page = client.get("/accounts/" + buyer + "/holds?limit=1000")
                .expect(200)
                .json();
        assertThat(page.required("holds")).hasSizeBetween(20, 40);
        assertThat(page.required("next").isNull()).isFalse();

        holds.stream()
                .map(hold -> client.capture(hold, 0))
                .toList()
                .forEach(answer -> answer.join().expect(201));

        assertThat(client.balance(seller)).isEqualTo(130);
    }

    @Test
    void aChargebackIsForcedPastAnEmptyAccountThatOnlyReceives() {
        client.setStatus(seller, "RECEIVE_ONLY").expect(200);
        String sale =
                client.post("/transfers", leg(buyer, seller, 100)).expect(201).text("id");
        assertProblem(client.post("/transfers", leg(seller, fees, 100)), 422, "account-receive-only");

        assertThat(post("/transfers", "f", "{'from': %s, 'to': %s, 'amount': 100, 'force': true}", seller, fees)
                        .expect(201)
                        .text("force"))
                .isEqualTo("true");
        assertProblem(
                post("/transfers", "f", "{'from': %s, 'to': %s, 'amount': 100}", seller, fees), 422, "key-reused");
        String chargeback = post("/transfers/" + sale + "/reversals", "r", "{'force': true}")
                .expect(201)
                .text("id");

        assertThat(client.get("/transfers/" + chargeback).text("force")).isEqualTo("true");
        assertThat(client.balance(seller)).isEqualTo(-100);
        client.audit();
    }

    @Test
    void aTrialBalanceLeavesOutWhatCameLaterAndKeepsMetadataText() {
        long marked = api.unusedId("b");
        String opening = "{'id': %s, 'currency': 'EUR', 'metadata': %s}";
        post("/accounts", "a", opening, marked, metadata).expect(201);
        assertProblem(post("/accounts", "a", opening, marked, "{}"), 409, "account-exists");
        String time =
                client.post("/transfers", leg(buyer, seller, 30)).expect(201).text("time");
        client.post("/transfers", leg(buyer, seller, 5)).expect(201);
        assertThat(client.setStatus(marked, "FROZEN").json().required("metadata"))
                .hasToString(metadata);
        long later = api.open("b", 7);

        JsonNode page = client.get("/accounts?at=" + time + "&after=" + (seller - 1))
                .expect(200)
                .json();
        List<String> lines = client.csv("/accounts?at=" + time).toList();

        assertThat(page.required("final").asBoolean()).isTrue();
        assertThat(column(page.required("accounts"), "id"))
                .contains("" + seller, "" + marked)
                .doesNotContain("" + later);
        assertThat(page.at("/accounts/0"))
                .isEqualTo(client.get("/accounts/" + seller + "?at=" + time).json());
        assertThat(lines)
                .contains(buyer + ",EUR,970,1000,0,OPEN," + time + ",")
                .anyMatch(line ->
                        line.startsWith(marked + ",EUR,0,0,0,OPEN," + time + ",\"{\"\"order\"\":\"\"=1+1\\u003b@"))
                .noneMatch(line -> line.startsWith(later + ","));
        assertThat(client.csv("/accounts")).anyMatch(line -> line.startsWith(later + ",EUR,7,7,"));
        assertThat(client.get("/accounts?at=2999-01-01").text("final")).isEqualTo("false");
    }

    @Test
    void trialBalancesOfOneTimeCanBeAskedForTogether() {
        for (int round = 0; round < 60; round++) {
            String list = "/accounts?limit=1&at="
                    + client.post("/transfers", leg(buyer, seller, 1)).text("time");

            assertThat(Stream.generate(() -> CompletableFuture.supplyAsync(
                                    () -> client.get(list), work -> new Thread(work).start()))
                            .limit(4)
                            .toList())
                    .allSatisfy(answer -> answer.join().expect(200));
        }
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            /transfers                | {'from': 1, 'to': 2, 'amount': 1, 'metadata': {'n': 7}}             | metadata.n
            /transfers                | {'from': 1, 'to': 2, 'amount': 1, 'metadata': {'': 'x'}}            | metadata.
            /transfers                | {'from': 1, 'to': 2, 'amount': 1, 'metadata': {'n': 'x', 'n': 'y'}} | metadata.n
            /transfers                | {'from': 1, 'to': 2, 'amount': 1, 'metadata': {'n': 'a\\tb'}}        | metadata.n
            /transfers                | {'from': 1, 'to': 2, 'amount': 1, 'metadata': MANY}                 | metadata.n16
            /transfers                | {'from': 1, 'to': 2, 'amount': 1, 'force': 'yes'}                   | force
            /accounts                 | {'id': 1, 'currency': 'EUR', 'metadata': []}                        | metadata
            /holds/HOLD/capture       | {'force': true}                                                     | force
            /holds/HOLD/capture       | {'legs': []}                                                        | legs
            /holds/HOLD/capture       | {'legs': [{'to': BUYER, 'amount': 1}]}                              | legs[0].to
            /holds/HOLD/capture       | {'legs': [{'to': 2}]}                                               | legs[0].amount
            /holds/HOLD/capture       | {'legs': [{'to': 2, 'amount': 1}], 'amount': 1}                     | amount
            /holds/HOLD/capture       | {'final': 0}                                                        | final
            /transfers/SALE/reversals | {'legs': [{'leg': 2, 'amount': 1}]}                                 | legs[0].leg
            /transfers/SALE/reversals | {'legs': [{'leg': 0, 'amount': 1}, {'leg': 0, 'amount': 1}]}        | legs[1].leg
            /transfers?key=k          |                                                                     | payer
            /holds                    |                                                                     | metadata.NAME
            /holds?metadata.a=%00     |                                                                     | metadata.a
            /holds?metadata.a=%E9     |                                                                     | metadata.a
            /holds?metadata.a&after=7 |                                                                     | after
            /accounts?at=yesterday    |                                                                     | at
            """)
    void badInputIsNamedAndChangesNothing(String path, String body, String field) {
        String hold = hold();
        String route = path.replace("HOLD", hold).replace("SALE", sell(hold));
        String many = IntStream.rangeClosed(0, 16)
                .mapToObj(n -> "'n" + n + "': ''")
                .collect(Collectors.joining(",", "{", "}"));

        Answer answer = body == null
                ? client.get(route)
                : post(route, "bad", body.replace("MANY", many).replace("BUYER", "" + buyer));

        assertThat(answer.expect(400).text("detail")).contains('"' + field + '"');
        assertThat(client.funds(buyer)).containsExactly(400L, 400L, 0L);
    }
}
