package dev.handfast.service;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.BodyReader;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.JsonInput;
import dev.handfast.service.http.Reply;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.function.Function;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.BigRange;
import net.jqwik.api.constraints.IntRange;
import net.jqwik.api.constraints.Size;

class RequestParsersPropertiesTest {

    private static final Function<JsonInput, BulkItems<TransferRequest>> READER =
            in -> BulkItems.parse(in, "transfers", RequestParsers::keyedTransfer);

    private static final String BULK = """
            {"transfers":[{"key":"k","from":1,"to":"2","amount":3,"reference":"é\\u00e9"},\
            {"legs":[{"from":1,"to":2,"amount":3},{"from":2,"to":1,"amount":null}]}]}""";

    @Property(seed = "4")
    void anAmountIsExactOrRefused(
            @ForAll @BigRange(min = "-20000000000000000000", max = "20000000000000000000") BigInteger amount,
            @ForAll boolean quoted) {
        byte[] body = "{\"from\":1,\"to\":2,\"amount\":%s}"
                .formatted(quoted ? "\"" + amount + "\"" : amount)
                .getBytes(UTF_8);

        if (amount.signum() > 0 && amount.bitLength() < 64) {
            assertThat(RequestParsersTest.transfer(body, UTF_8).legs())
                    .containsExactly(new Leg(1, 2, amount.longValueExact()));
        } else {
            assertThatThrownBy(() -> RequestParsersTest.transfer(body, UTF_8))
                    .hasMessageStartingWith("\"amount\" must be");
        }
    }

    @Property(seed = "5", tries = 5_000)
    void aDamagedBodyIsReadOrRefusedInPrintableWords(
            @ForAll @Size(min = 1, max = 3) List<@IntRange(max = 1 << 20) Integer> edits) {
        byte[] body = BULK.getBytes(UTF_8);
        byte[] likely = "{}[]\",:0-.e\\ \0".getBytes(UTF_8);
        for (int edit : edits) {
            int choice = edit / body.length;
            body[edit % body.length] = choice % 4 == 0 ? (byte) (choice / 4) : likely[choice / 4 % likely.length];
        }

        Object answer;
        try {
            answer = JsonInput.parse(BodyReader.decode(ByteBuffer.wrap(body), UTF_8), READER);
        } catch (BadRequestException e) {
            assertThat(e.problem().status()).isEqualTo(400);
            assertThat(InputRules.checkText(e.problem().detail(), 1, 400)).isNull();
            answer = e.problem();
        }
        assertThat(Reply.JSON.writeValueAsBytes(answer)).isNotEmpty();
    }
}
