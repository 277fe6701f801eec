package dev.handfast.service;

import static dev.handfast.service.ApiContract.KEY;
import static dev.handfast.service.ApiContract.assertProblem;
import static dev.handfast.service.ApiContract.column;
import static dev.handfast.service.ApiContract.leg;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import java.util.Collections;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import tools.jackson.databind.JsonNode;

/** The part of the contract that is about reversals and dry runs. */
abstract class ReversalContract {
    private final ApiContract api;
    private final ServiceClient client;

    ReversalContract(ApiContract api) {
        this.api = api;
        client = api.client;
    }

    @Test
    void reversalsAreLinkedBothWaysAndNeverPassTheOriginal() {
        long from = api.open("a", 100);
        long to = api.open("b", 500);
        String sale = client.post("/transfers", leg(from, to, 100), KEY, "k")
                .expect(201)
                .text("id");

        Answer part = client.reverse(sale, 30, KEY, "k").join().expect(201);
        assertThat(client.reverse(sale, 30, KEY, "k").join().json()).isEqualTo(part.json());
        assertProblem(client.reverse(sale, 71).join(), 422, "reversal-exceeded");
        Answer rest = client.reverse(sale, 0).join().expect(201);

        assertThat(Stream.of("reverses", "amount").map(rest::text)).containsExactly(sale, "70");
        JsonNode original = client.get("/transfers/" + sale).json();
        assertThat(original.required("reversed").asLong()).isEqualTo(100);
        assertThat(original.required("reversals"))
                .map(JsonNode::asString)
                .containsExactly(part.text("id"), rest.text("id"));
        assertThat(column(
                        client.get("/transfers/" + sale + "/reversals?after=30")
                                .json()
                                .required("reversals"),
                        "id"))
                .containsExactly(rest.text("id"));
        assertProblem(client.reverse(sale, 0).join(), 422, "reversal-exceeded");
        assertProblem(client.reverse(part.text("id"), 0).join(), 422, "not-reversible");
        assertProblem(
                client.reverse(
                                client.post("/transfers", leg(from, to, 999), KEY, "no")
                                        .text("id"),
                                0)
                        .join(),
                422,
                "not-reversible");
        assertThat(client.balance(from)).isEqualTo(100);
    }

    @Test
    void severalLegsAreUndoneLastToFirstAndOnlyWithFunds() {
        long first = api.open("a", 100);
        long second = api.open("b", 0);
        long third = api.open("a", 0);
        String id = client.post(
                        "/transfers", "{\"legs\": [%s, %s]}".formatted(leg(first, second, 60), leg(second, third, 60)))
                .expect(201)
                .text("id");
        String hold = client.hold(third, first, 1).expect(201).text("id");

        assertThat(client.reverse(id, 10).join().expect(400).text("detail")).contains("amount");
        assertProblem(client.reverse(id, 0).join(), 422, "insufficient-funds");
        client.release(hold).join().expect(200);
        client.reverse(id, 0).join().expect(201);

        assertThat(Stream.of(first, second, third).map(client::balance)).containsExactly(100L, 0L, 0L);
        client.audit();
    }

    @Test
    void noFigureAddsTwoCurrencies() {
        long yen = api.unusedId("a");
        long otherYen = api.unusedId("b");
        Stream.of(yen, otherYen)
                .forEach(id -> client.post(
                                "/accounts",
                                "{\"id\": %s, \"currency\": \"JPY\", \"openingBalance\": 500}".formatted(id))
                        .expect(201));
        Function<String, String> reversedWith = second -> {
            String legs = "{\"legs\": [%s, %s]}".formatted(leg(api.open("a", 100), api.open("b", 0), 100), second);
            String id = client.post("/transfers", legs).expect(201).text("id");
            client.reverse(id, 0).join().expect(201);
            return "/transfers/" + id;
        };
        String mixed = reversedWith.apply(leg(otherYen, yen, 160));
        String euros = reversedWith.apply(leg(api.open("b", 160), api.open("a", 0), 160));

        assertThat(client.get(mixed).json().propertyNames())
                .contains("reversals")
                .doesNotContain("reversed");
        assertThat(client.get(mixed + "/reversals").json().at("/reversals/0").propertyNames())
                .containsExactly("id", "time");
        assertThat(client.get(euros).text("reversed")).isEqualTo("260");
        assertThat(client.get(euros + "/reversals")
                        .json()
                        .at("/reversals/0/total")
                        .asInt())
                .isEqualTo(260);
    }

    @Test
    void aKeysOutcomeIsLearntWithoutPaying() {
        long from = api.open("a", 100);
        long to = api.open("b", 0);
        String paid = client.post("/transfers", leg(from, to, 10), KEY, "paid")
                .expect(201)
                .text("id");
        String refused = client.post("/transfers", leg(from, to, 999), KEY, "refused")
                .expect(422)
                .text("id");

        assertThat(client.post("/transfers?dryRun=true", leg(from, to, 10), KEY, "paid")
                        .expect(200)
                        .text("id"))
                .isEqualTo(paid);
        assertThat(client.post("/transfers?dryRun=true", leg(from, to, 10), KEY, "unused")
                        .text("status"))
                .isEqualTo("WOULD_COMMIT");
        assertThat(Stream.of("code", "id", "outcome")
                        .map(client.post("/transfers", leg(from, to, 11), KEY, "paid")::text))
                .containsExactly("key-reused", paid, "COMMITTED");
        assertThat(Stream.of("code", "id", "outcome")
                        .map(client.post("/transfers", leg(from, to, 11), KEY, "refused")::text))
                .containsExactly("key-reused", refused, "REFUSED");
        for (String key : List.of("\"paid\";v=1", "\"paid\", \"paid\"", "0123456789, 0123456789")) {
            assertThat(client.post("/transfers", leg(from, to, 10), KEY, key)
                            .expect(400)
                            .text("detail"))
                    .contains("must be one key");
        }
        assertThat(client.balance(to)).isEqualTo(10);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "/ops/moves",
                "/ops/checkpoints",
                "/ops/in-doubt/1/resolve",
                "/ops/in-doubt/1/repair",
                "/ops/shards/a/retire",
                "/accounts",
                "/holds"
            })
    void aTrialRunIsRefusedWhereThereIsNone(String path) {
        assertThat(client.post(path + "?dryRun=true", "{}").expect(400).text("detail"))
                .contains("have a dry run");
        assertThat(client.post(path, "{\"dryRun\": true}").expect(400).text("detail"))
                .contains("dryRun");
    }

    @Test
    void aDryRunGivesTheAnswerAndStoresNothing() {
        long from = api.open("a", 100);
        long to = api.open("b", 0);

        assertThat(client.post("/transfers?dryRun=true", leg(from, to, 60), KEY, "k")
                        .expect(200)
                        .text("status"))
                .isEqualTo("WOULD_COMMIT");
        assertProblem(client.post("/transfers?dryRun=true", leg(from, to, 101), KEY, "k"), 422, "insufficient-funds");
        String twice = Collections.nCopies(2, leg(from, to, 60)).toString();
        assertThat(column(
                        client.post("/transfers/bulk?dryRun=true", twice).json().required("results"), "httpStatus"))
                .containsExactly("200", "422");
        for (String query : List.of(
                "dryrun=true",
                "dry_run=true",
                "dryRun",
                "dry=true",
                "preview=true",
                "dryRun=1",
                "dryRun=true&dryRun=false")) {
            assertThat(client.post("/transfers?" + query, leg(from, to, 1))
                            .expect(400)
                            .text("detail"))
                    .contains("dryRun");
        }

        assertThat(client.entries(from)).isEmpty();
        assertThat(client.post("/transfers?dryRun=false", leg(from, to, 5), KEY, "k")
                        .expect(201)
                        .isReplay())
                .isFalse();
    }
}
