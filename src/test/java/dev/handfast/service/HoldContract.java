package dev.handfast.service;

import static dev.handfast.service.ApiContract.KEY;
import static dev.handfast.service.ApiContract.assertProblem;
import static dev.handfast.service.ApiContract.column;
import static dev.handfast.service.ApiContract.leg;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Wait;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The part of the contract that is about holds. */
abstract class HoldContract {
    private final ApiContract api;
    private final ServiceClient client;

    HoldContract(ApiContract api) {
        this.api = api;
        client = api.client;
    }

    @Test
    void aHoldReservesMoneyAndItsCaptureFreesTheRest() {
        long from = api.open("a", 100);
        long to = api.open("b", 0);
        Answer hold = client.hold(from, to, 70, KEY, "k").expect(201);
        String id = hold.text("id");

        assertThat(client.get(hold.headers().firstValue("Location").orElseThrow())
                        .json())
                .isEqualTo(hold.json());
        assertThat(client.funds(from)).containsExactly(100L, 70L, 30L);
        assertProblem(client.post("/transfers", leg(from, to, 31)), 422, "insufficient-funds");
        assertProblem(client.hold(from, to, 31), 422, "insufficient-funds");
        assertProblem(client.hold(from, to, 1, KEY, "k"), 422, "key-reused");
        assertProblem(client.capture(id, 71).join(), 422, "hold-exceeded");

        Answer capture = client.capture(id, 50, KEY, "k").join().expect(201);

        assertThat(capture.text("hold")).isEqualTo(id);
        assertThat(client.capture(id, 50, KEY, "k").join().json()).isEqualTo(capture.json());
        assertProblem(client.capture(id, 49, KEY, "k").join(), 422, "key-reused");
        assertProblem(client.capture(id, 1).join(), 422, "hold-ended");
        assertProblem(client.release(id).join(), 422, "hold-ended");
        assertThat(Stream.of("status", "captured", "transferId")
                        .map(client.hold(from, to, 70, KEY, "k").expect(201)::text))
                .containsExactly("CAPTURED", "50", capture.text("id"));
        assertThat(client.funds(from)).containsExactly(50L, 0L, 50L);
        assertThat(client.balance(to)).isEqualTo(50);
    }

    @Test
    void aHoldThatIsPastItsDeadlineHoldsNothing() {
        long from = api.open("a", 100);
        long to = api.open("b", 0);
        String lasting = client.expiringHold(from, to, 10, 3_600).expect(201).text("id");
        Answer hold = client.expiringHold(from, to, 90, 1).expect(201);

        Wait.untilPast(hold.text("expiresAt"));

        assertThat(client.funds(from)).containsExactly(100L, 10L, 90L);
        assertThat(column(client.get("/accounts/" + from + "/holds").json().required("holds"), "id"))
                .containsExactly(lasting);
        assertProblem(client.capture(hold.text("id"), 0).join(), 422, "hold-ended");
        assertThat(client.release(hold.text("id")).join().expect(200).text("status"))
                .isEqualTo("EXPIRED");
        client.post("/transfers", leg(from, to, 90)).expect(201);
        client.audit();
    }

    @Test
    void aRefusedCaptureLeavesTheHoldOpenAndALowerLimitDoesNotStopIt() {
        long from = api.open("a", 0);
        long to = api.open("b", 0);
        client.patch(from, "{\"overdraftLimit\": 50}").expect(200);
        String id = client.hold(from, to, 50).expect(201).text("id");
        client.patch(from, "{\"overdraftLimit\": 0}").expect(200);
        client.setStatus(to, "FROZEN").expect(200);

        assertProblem(client.capture(id, 0).join(), 422, "account-frozen");
        client.setStatus(to, "OPEN").expect(200);
        client.capture(id, 0).join().expect(201);

        assertThat(client.funds(from)).containsExactly(-50L, 0L, -50L);
        client.audit();
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            /holds               | {"from": 1, "to": 2}                                       | amount
            /holds               | {"from": 1, "to": 2, "amount": 1, "expiresInSeconds": 0}   | expiresInSeconds
            /holds               | {"from": 1, "to": 2, "amount": 1, "expiresIn": 5}          | expiresIn
            /holds?dryRun=true   | {"from": 1, "to": 2, "amount": 1}                          | dryRun
            /holds/HOLD/capture  | {"amount": 0}                                              | amount
            /holds/HOLD/capture  | {"amount": 1.5}                                            | amount
            /holds/HOLD/capture  | {"amonut": 1}                                              | amonut
            /holds/HOLD/capture?amount=1 | {}                                                 | amount
            /holds/HOLD/release  | {"amount": 1}                                              | amount
            """)
    void badInputIsNamedAndChangesNothing(String path, String body, String field) {
        long from = api.open("a", 10);
        String id = client.hold(from, api.open("b", 0), 5).expect(201).text("id");

        assertThat(client.post(path.replace("HOLD", id), body).expect(400).text("detail"))
                .contains(field);
        assertThat(client.funds(from)).containsExactly(10L, 5L, 5L);
    }

    @Test
    void anIdThatIsNoHoldIsNotFound() {
        long from = api.open("a", 10);
        long to = api.open("b", 0);
        String hold = client.hold(from, to, 5).expect(201).text("id");
        String transfer =
                client.post("/transfers", leg(from, to, 1)).expect(201).text("id");

        for (String id : List.of("nonsense", transfer, hold.replace("-h" + to, "-h" + (to + 1)))) {
            assertProblem(client.get("/holds/" + id), 404, "not-found");
            assertProblem(client.capture(id, 0).join(), 404, "not-found");
            assertProblem(client.release(id).join(), 404, "not-found");
        }
        assertProblem(client.reverse(hold, 0).join(), 404, "not-found");
    }
}
