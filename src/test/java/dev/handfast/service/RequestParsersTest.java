package dev.handfast.service;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.commands.Requests;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.BodyReader;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.JsonInput;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.util.Collections;
import java.util.List;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class RequestParsersTest {

    private static final Function<JsonInput, BulkItems<TransferRequest>> BULK =
            in -> BulkItems.parse(in, "transfers", RequestParsers::keyedTransfer);

    private static final String LEG = "{\"from\":1,\"to\":2,\"amount\":3}";

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            {"from":1,"to":2,"amount":30.0}                     | "amount" must be a whole number
            {"from":1,"to":2,"amount":3e1}                      | "amount" must be a whole number
            {"from":1,"to":2,"amount":"1,000"}                  | "amount" must be a whole number
            {"from":1,"to":2,"amount":0}                        | "amount" must be a whole number from 1
            {"from":1,"to":2,"amount":-3}                       | "amount" must be a whole number from 1
            {"from":1,"to":2,"amount":9223372036854775808}      | "amount" must be a whole number
            {"from":1,"to":2,"amount":"18446744073709551617"}   | "amount" must be a whole number
            {"from":1,"to":2,"amount":[3]}                      | and is an array
            {"from":true,"to":2,"amount":3}                     | "from" must be a whole number
            {"from":1,"to":2,"amount":null}                     | "amount" is required
            {"from":1,"to":2,"ammount":3}                       | "ammount" is not a known field. Did you mean "amount"?
            {"From":1,"to":2,"amount":3}                        | Did you mean "from"?
            {"from":1,"to":2,"amount":3,"currency":"EUR"}       | The fields are from, to, amount, legs, reference, metadata, force.
            {"from":1,"to":2,"amount":3,"key":"k"}              | Idempotency-Key header
            {"from":1,"to":2,"amount":null,"amount":3}          | "amount" is given twice
            {"from":1,"to":1,"amount":3}                        | "to" is the same account
            {"from":1,"to":2,"amount":3,"reference":7}          | "reference" must be text
            {"from":1,"to":2,"amount":3,"reference":"a\\u0000"} | "reference" must not have control characters
            {"from":1,"to":2,"amount":3,"reference":"\\ud800"}  | lone surrogate
            {"legs":[]}                                         | "legs" must have at least one leg
            {"legs":[{"from":1,"to":2}]}                        | "legs[0].amount" is required
            {"legs":[{"from":1,"to":2,"amount":3},null]}        | "legs[1]" must be a JSON object
            {"legs":[{"from":1,"to":2,"amount":3}],"to":2}      | "to" cannot be given together with "legs"
            {"from":1,"to":2,"amount":3}{}                      | goes on after its JSON value
            {"from":1,"to":2,"amount":3}x                       | not valid JSON at line 1
            {"from":1,"to":2,"amount":3,}                       | not valid JSON at line 1
            {from:1,to:2,amount:3}                              | double-quote
            {"from":1,"to":2,"amount":3                         | it ends too early
            {"legs":[[[[[[[[[[1]]]]]]]]]]}                      | more than 10 levels
            [1]                                                 | The body must be a JSON object, and is an array
            ` `                                                 | The body is empty
            """)
    void aBadTransferIsToldWhereAndWhy(String body, String complaint) {
        assertThatThrownBy(() -> transfer(body))
                .isInstanceOf(BadRequestException.class)
                .hasMessageContaining(complaint);
    }

    @ParameterizedTest
    @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"})
    void everyUnicodeEncodingReadsTheSameWithOrWithoutAMark(String encoding) {
        String body = "\r\n{\"from\": \"1\", \"to\": 2, \"amount\": 3, \"reference\": \"nájem 家 🏠\"}\r\n";
        TransferRequest expected = Requests.request(null, List.of(new Leg(1, 2, 3)), "nájem 家 🏠");

        assertThat(transfer(body.getBytes(Charset.forName(encoding)), UTF_8)).isEqualTo(expected);
        assertThat(transfer(("\ufeff" + body).getBytes(Charset.forName(encoding)), StandardCharsets.ISO_8859_1))
                .isEqualTo(expected);
    }

    @Test
    void aCodePageIsUsedOnlyWhenItIsNamed() {
        byte[] body =
                "{\"from\":1,\"to\":2,\"amount\":3,\"reference\":\"€é\"}".getBytes(Charset.forName("windows-1252"));

        assertThat(transfer(body, BodyReader.declaredCharset("application/json; charset=Windows-1252"))
                        .reference())
                .isEqualTo("€é");
        assertThatThrownBy(() -> transfer(body, UTF_8)).hasMessageContaining("not valid UTF-8 at byte 42");
    }

    @Test
    void limitsAreExactAndCountCharacters() {
        String reference = "{\"from\":1,\"to\":2,\"amount\":3,\"reference\":\"%s\"}";
        assertThat(transfer(reference.formatted("🏠".repeat(255))).reference()).hasSize(510);
        assertThatThrownBy(() -> transfer(reference.formatted("a".repeat(256)))).hasMessageContaining("has 256");
        assertThat(transfer("{\"legs\":" + legs(100) + "}").legs()).hasSize(100);
        assertThatThrownBy(() -> transfer("{\"legs\":" + legs(101) + "}")).hasMessageContaining("at most 100 legs");
        assertThat(parse(legs(5_000), BULK).items()).hasSize(5_000);
        assertThatThrownBy(() -> parse(legs(5_001), BULK)).hasMessageContaining("at most 5000");
    }

    @Test
    void aBadTransferInABulkSpoilsOnlyItself() {
        String body = "{\"transfers\":[{\"legs\":[{\"x\":{\"y\":[1]}}],\"to\":1},[[7]],3,{},%s]}".formatted(LEG);

        List<BulkItems.Item<TransferRequest>> items = parse(body, BULK).items();

        assertThat(items.stream().limit(4).map(item -> item.problem().detail().split(" ")[0]))
                .containsExactly(
                        "\"transfers[0].legs[0].x\"", "\"transfers[1]\"", "\"transfers[2]\"", "\"transfers[3].from\"");
        assertThat(items).hasSize(5).last().isEqualTo(new BulkItems.Item<>(transfer(LEG), null));
    }

    @Test
    void anAccountTakesItsCurrencyInAnyCaseAndStartsWithinItsLimit() {
        assertThat(parse("{\"id\":\"7\",\"currency\":\"eUr\"}", RequestParsers::account))
                .isEqualTo(Account.opening(7, "EUR", 0, 0));
        assertThatThrownBy(() -> parse("{\"id\":7,\"currency\":\"€\"}", RequestParsers::account))
                .hasMessageContaining("\"currency\" must be 3 to 12 letters and digits");
        assertThatThrownBy(
                        () -> parse("{\"id\":7,\"currency\":\"EUR\",\"openingBalance\":-1}", RequestParsers::account))
                .hasMessageContaining("\"openingBalance\"");
        assertThatThrownBy(() -> parse("{\"id\":7,\"opening_balance\":1}", RequestParsers::account))
                .hasMessageContaining("Did you mean \"openingBalance\"?");
    }

    @Test
    void aKeyIsTheSameQuotedOrBare() {
        assertThat(InputRules.key(List.of("\"a\\\"b\"")))
                .isEqualTo(InputRules.key(List.of("a\"b")))
                .isEqualTo("a\"b");
        assertThat(InputRules.key(List.of(new String("klíč".getBytes(UTF_8), StandardCharsets.ISO_8859_1))))
                .isEqualTo("klíč");
        for (List<String> bad :
                List.of(List.of(""), List.of("\"\""), List.of("k".repeat(256)), List.of("a", "b"), List.of("a\tb"))) {
            assertThatThrownBy(() -> InputRules.key(bad)).hasMessageContaining("Idempotency-Key");
        }
    }

    private static String legs(int count) {
        return Collections.nCopies(count, LEG).toString();
    }

    private static <T> T parse(String body, Function<JsonInput, T> reader) {
        return JsonInput.parse(CharBuffer.wrap(body.toCharArray()), reader);
    }

    private static TransferRequest transfer(String body) {
        return transfer(body.getBytes(UTF_8), UTF_8);
    }

    static TransferRequest transfer(byte[] body, Charset declared) {
        return JsonInput.parse(
                BodyReader.decode(ByteBuffer.wrap(body), declared), in -> RequestParsers.transfer(in, null));
    }
}
