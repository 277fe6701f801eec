package dev.handfast.service;

import static dev.handfast.service.ApiContract.assertProblem;
import static dev.handfast.service.ApiContract.column;
import static dev.handfast.service.ApiContract.leg;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.ServiceClient;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import tools.jackson.databind.json.JsonMapper;

/** The part of the contract that is about statements by date, past balances and CSV. */
abstract class StatementContract {
    private final ApiContract api;
    private final ServiceClient client;

    StatementContract(ApiContract api) {
        this.api = api;
        client = api.client;
    }

    @Test
    void aLongStatementIsReadFromEitherEndAndByDate() {
        long from = api.open("a", 10_000);
        long to = api.open("b", 7);
        for (int part = 0; part < 7; part++) {
            client.post(
                            "/transfers/bulk",
                            Collections.nCopies(300, leg(from, to, 1)).toString())
                    .expect(200);
        }
        List<String> times = column(client.entries(to), "time");
        String path = "/accounts/" + to;

        assertThat(sequences(path + "/entries?order=newest&limit=2")).containsExactly("2100", "2099");
        assertThat(sequences(path + "/entries?order=newest&after=3")).containsExactly("2", "1");
        for (String time : List.of(times.get(0), times.get(700), times.get(2_099))) {
            int before = times.indexOf(time);
            assertThat(sequences(path + "/entries?limit=1&since=" + time)).containsExactly(String.valueOf(before + 1));
            assertThat(sequences(path + "/entries?limit=1&order=newest&until=" + time))
                    .isEqualTo(before == 0 ? List.of() : List.of(String.valueOf(before)));
            assertThat(client.get(path + "?at=" + time)
                            .json()
                            .required("balance")
                            .asLong())
                    .isEqualTo(7 + times.lastIndexOf(time) + 1);
        }
        assertThat(client.get(path + "?at=2001-01-01&_=1798761600&trace=x").text("balance"))
                .isEqualTo("7");
        assertThat(client.get(path + "/entries", "Accept", "text/csv")
                        .expect(200)
                        .body()
                        .lines())
                .hasSize(2_101);
    }

    @Test
    void csvKeepsFormulasAsTextAndAccentsAsTheyAre() {
        long from = api.open("a", 100);
        long to = api.open("b", 0);
        for (String reference : List.of("=1+1", "nájem, \"leden\" byt", "a;@x")) {
            client.post(
                            "/transfers",
                            JsonMapper.shared()
                                    .writeValueAsString(
                                            Map.of("from", from, "to", to, "amount", 5, "reference", reference)))
                    .expect(201);
        }

        String csv = client.get("/accounts/" + from + "/entries", "Accept", "text/csv")
                .expect(200)
                .body();

        assertThat(csv)
                .startsWith("\ufeffaccount,sequence,time,")
                .contains(",-5,95,EUR,'=1+1\r\n", ",\"nájem, \"\"leden\"\" byt\"\r\n", "a;'@x");
        assertProblem(
                client.get("/accounts/" + api.unusedId("a") + "/entries", "Accept", "text/csv"), 404, "not-found");
    }

    @Test
    void aPastBalanceNamesItsTimeInUtc() {
        assertThat(client.get("/accounts/" + api.open("a", 0) + "?at=2027-03-01T01:00:00+01:00")
                        .expect(200)
                        .text("at"))
                .isEqualTo("2027-03-01T00:00:00.000000Z");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            ?at=2027-03-01T09:00:00                    | "at" has no offset
            /entries?since=01/03/2027                  | "since" must be a date
            /entries?since=2027-03-02&until=2027-03-01 | "since" is later
            /entries?order=desc                        | "order" must be
            /entries?from=2027-03-01                   | "from" is not a known parameter
            /entries?reference=x                       | "reference" is not a known parameter
            /entries?cursor=                           | "cursor" is not a known parameter
            ?pit=2020-01-01                            | "pit" is not a known parameter
            /holds?after=7                             | "after" must be
            """)
    void aBadParameterIsNamed(String query, String detail) {
        assertThat(client.get("/accounts/" + api.open("a", 0) + query)
                        .expect(400)
                        .text("detail"))
                .contains(detail);
    }

    private List<String> sequences(String path) {
        return column(client.get(path).expect(200).json().required("entries"), "sequence");
    }
}
