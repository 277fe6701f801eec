package dev.handfast.service;

import static dev.handfast.service.ApiContract.assertProblem;
import static dev.handfast.service.ApiContract.column;
import static dev.handfast.service.ApiContract.leg;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import tools.jackson.databind.JsonNode;

/** The part of the contract that is about opening, listing and controlling accounts. */
abstract class AccountContract {
    private final ApiContract api;
    private final ServiceClient client;

    AccountContract(ApiContract api) {
        this.api = api;
        client = api.client;
    }

    @Test
    void nullInAMergePatchIsNotTakenForNothing() {
        long id = api.open("a", 0);
        String body = "{\"status\": \"FROZEN\", \"overdraftLimit\": null}";

        assertThat(client.patchAs("application/merge-patch+json", id, body)
                        .expect(400)
                        .text("detail"))
                .contains("\"overdraftLimit\" is null");
        assertThat(client.patch(id, body).expect(200).text("status")).isEqualTo("FROZEN");
    }

    @Test
    void eachChangeTakesEffectAndIsOnRecord() {
        long id = api.open("a", 10);
        long other = api.open("b", 10);
        String hold = client.hold(id, other, 10).expect(201).text("id");

        client.setStatus(id, "frozen").expect(200);
        client.setStatus(id, "FROZEN").expect(200);
        assertProblem(client.post("/transfers", leg(other, id, 1)), 422, "account-frozen");
        assertProblem(client.hold(id, other, 1), 422, "account-frozen");
        assertProblem(client.setStatus(id, "CLOSED"), 409, "account-not-empty");
        client.release(hold).join().expect(200);
        client.patch(id, "{\"status\": \"OPEN\", \"overdraftLimit\": 5}").expect(200);
        client.openAccount(id, 10).expect(200);
        client.post("/transfers", leg(id, other, 10)).expect(201);
        client.setStatus(id, "CLOSED").expect(200);

        assertProblem(client.post("/transfers", leg(other, id, 1)), 422, "account-closed");
        assertProblem(client.setStatus(id, "OPEN"), 409, "account-closed");
        JsonNode changes =
                client.get("/accounts/" + id + "/changes").expect(200).json().required("changes");
        assertThat(column(changes, "status")).containsExactly("FROZEN", "OPEN", "CLOSED");
        assertThat(column(changes, "overdraftLimit")).containsExactly("0", "5", "5");
        assertThat(column(changes, "operator")).noneMatch(String::isBlank);
        assertThat(client.get("/accounts/" + id + "?at="
                                + column(changes, "time").get(0))
                        .text("status"))
                .isEqualTo("FROZEN");
        assertProblem(client.setStatus(api.unusedId("a"), "FROZEN"), 404, "not-found");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            {}                                         | status
            {"status": "BLOCKED"}                      | status
            {"status": "FROZEN", "overdraftLimit": -1} | overdraftLimit
            {"status": "FROZEN", "balance": 5}         | balance
            """)
    void aBadChangeIsNamedAndChangesNothing(String body, String field) {
        long id = api.open("a", 10);

        assertThat(client.patch(id, body).expect(400).text("detail")).contains(field);
        assertThat(client.get("/accounts/" + id).text("status")).isEqualTo("OPEN");
    }

    @Test
    void accountsAreOpenedInBulkAndListedAcrossShards() {
        String item = "{\"id\": %s, \"currency\": \"%s\"}";
        List<String> items = List.of(
                item.formatted(1_000_000, "usdc"),
                item.formatted(999_999, "POINTS2027"),
                item.formatted(999_999, "POINTS2027"),
                item.formatted(999_999, "EUR"),
                item.formatted(999_998, "2X"),
                item.formatted(Long.MAX_VALUE, "EUR"),
                item.formatted(999_997, "EUR"));

        Answer opened =
                client.post("/accounts/bulk", "{\"accounts\": " + items + "}").expect(200);
        Answer page = client.get("/accounts?after=999996&limit=1").expect(200);
        JsonNode next = client.get("/accounts?limit=2&after=" + page.text("next"))
                .expect(200)
                .json()
                .required("accounts");

        assertThat(column(opened.json().required("results"), "httpStatus"))
                .containsExactly("201", "201", "200", "409", "400", "400", "201");
        assertThat(column(page.json().required("accounts"), "id")).containsExactly("999997");
        assertThat(column(next, "currency")).containsExactly("POINTS2027", "USDC");
        assertThat(client.get("/accounts?after=" + Long.MAX_VALUE)
                        .expect(200)
                        .json()
                        .required("accounts"))
                .isEmpty();
    }
}
