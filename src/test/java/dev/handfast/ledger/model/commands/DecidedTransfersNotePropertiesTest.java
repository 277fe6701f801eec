package dev.handfast.ledger.model.commands;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.ranges.RangeSettings;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.SentTransfer;
import dev.handfast.ledger.model.transfers.Share;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferId;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Combinators;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;

class DecidedTransfersNotePropertiesTest {

    private static final Instant TIME = Instant.parse("2026-01-02T03:04:05.000006Z");

    private static final ShardRanges MAP =
            RangeSettings.parse(Map.of("a", "0-1", "bb", "2-" + Long.MAX_VALUE), Set.of("a", "bb"));

    @Property(seed = "3", tries = 200)
    void aNoteGivesBackItsAppliedTransfersAndStaysWithinItsEstimate(
            @ForAll("requests") List<TransferRequest> requests) {
        List<Transfer> transfers = new ArrayList<>();
        for (TransferRequest request : requests) {
            TransferId id = new TransferId("ab-1-2", transfers.size(), request.payer());
            assertThat(TransferId.parse(id.toString())).contains(id);
            transfers.add(new Transfer(
                    TransferId.of("ab-1-2", id.index(), request, false),
                    request,
                    TIME.plusNanos(id.index() % 2 * 1_000),
                    id.index() % 3 == 1 ? MoneyRules.unknown(1) : null));
        }

        String text = DecidedTransfersNote.format(
                transfers.stream().map(one -> new SentTransfer(one, "käse\t")).toList(), MAP);

        assertThat(DecidedTransfersNote.parse("ab-1-2", text).byId().values())
                .containsExactlyElementsOf(
                        transfers.stream().filter(t -> t.refusal() == null).toList());
        assertThat(DecidedTransfersNote.parse("ab-1-2", text).sendersById().values())
                .containsOnly("käse\t");
        int header = 100;
        assertThat(text.length())
                .isLessThanOrEqualTo(header
                        + requests.stream()
                                .map(Command.Pay::new)
                                .mapToInt(pay ->
                                        DecidedTransfersNote.lineLength(pay, "käse\t", MAP.shardsOf(pay.accounts())))
                                .sum());
    }

    @Example
    void theStoredFormStaysReadable() {
        DecidedTransfersNote note = DecidedTransfersNote.parse("tx", "ledger\t1\t" + TIME + "\n4\t1>2:30 2>3:5\tk\t");

        TransferRequest request = Requests.request("k", List.of(new Leg(1, 2, 30), new Leg(2, 3, 5)), null);
        assertThat(note.byKey())
                .containsExactly(Map.entry(new IdempotencyKey(1, "k"), new Transfer("tx-4-1", request, TIME, null)));
    }

    @Example
    void aLaterVersionIsNotGuessedAt() {
        assertThat(DecidedTransfersNote.parse("tx", "ledger\t5\tsomething\nelse")
                        .byId())
                .isEmpty();
    }

    @Provide
    Arbitrary<List<TransferRequest>> requests() {
        Arbitrary<String> text = Arbitraries.strings()
                .withChars(" a>:\"\\\u2028ž中")
                .ofMinLength(1)
                .ofMaxLength(20)
                .injectNull(0.3);
        Arbitrary<Leg> leg = Combinators.combine(
                        Arbitraries.longs().greaterOrEqual(1),
                        Arbitraries.longs().greaterOrEqual(1))
                .as((from, amount) -> new Leg(from, from - 1, amount));
        Arbitrary<Purpose> purpose = Arbitraries.of(
                        Purpose.hold(0),
                        Purpose.hold(60),
                        Purpose.parse("REVERSAL 5 ab-1-0-7"),
                        new Purpose(Purpose.Kind.CAPTURE, 0, "ab-1-0-7-h8", List.of(new Share(8, 1)), true, true))
                .injectNull(0.7);
        return Combinators.combine(
                        text,
                        leg.list().ofMinSize(1).ofMaxSize(10),
                        text,
                        purpose,
                        Arbitraries.of(Metadata.NONE, Metadata.of(Map.of("order", "中 1", "note", ""))),
                        Arbitraries.of(true, false))
                .as(TransferRequest::new)
                .list()
                .ofMinSize(1)
                .ofMaxSize(10);
    }

    @Example
    void aHoldIsNotWrittenInTheFormThatAReleaseWouldTakeForAPayment() {
        Transfer hold = new Transfer(
                "tx-0-1-h2", Requests.request("k", List.of(new Leg(1, 2, 30)), null, Purpose.hold(60)), TIME, null);
        String stored = "ledger\t2\t" + TIME + "\n0\t1>2:30\tk\t\t" + TIME + "\tHOLD 60 ";

        String today = DecidedTransfersNote.format(List.of(new SentTransfer(hold, "shop")), MAP);

        assertThat(today).isEqualTo("ledger\t4\t" + TIME + "\n0 a\t1>2:30\tk\t\t\tHOLD 60 \tshop\t\t");
        assertThat(DecidedTransfersNote.parse("tx", today).shardsById()).isEqualTo(Map.of(hold.id(), List.of("a")));
        assertThat(DecidedTransfersNote.parse("tx", stored).byId()).containsExactly(Map.entry(hold.id(), hold));
    }
}
