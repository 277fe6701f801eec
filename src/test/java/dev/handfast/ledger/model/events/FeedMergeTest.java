package dev.handfast.ledger.model.events;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.SearchTerm;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.junit.jupiter.api.Test;

/** The cases that neither the simulator nor a running ledger comes by often. */
class FeedMergeTest {
    private static final FeedMerge.Reading EMPTY_A = new FeedMerge.Reading(new Place(1, 4, 9), List.of(), null);
    private static final Cursor ON_A_AND_C =
            new Cursor(Map.of("a", EMPTY_A.from(), "c", new Place(3, 2, 9)), Place.BEGINNING);

    private static FeedMerge.Result merge(
            Cursor after, Set<String> unreachable, Set<String> removed, Set<String> lost) {
        return new FeedMerge(after, Map.of("a", EMPTY_A), unreachable, removed, lost).take(10);
    }

    private static FeedMerge.Result merge(Map<String, Place> after) {
        return merge(new Cursor(after, Place.BEGINNING), Set.of(), Set.of(), Set.of());
    }

    @Test
    void aShardThatIsDeclaredLostIsReportedOnce() {
        FeedMerge.Gone gone = (FeedMerge.Gone) merge(ON_A_AND_C, Set.of(), Set.of("c"), Set.of("c"));

        assertThat(gone.reason()).contains("\"c\" has been declared lost");
        assertThat(merge(gone.next(), Set.of(), Set.of("c"), Set.of("c"))).isInstanceOf(FeedMerge.Events.class);
        assertThat(merge(Cursor.OLDEST, Set.of(), Set.of("c"), Set.of("c"))).isInstanceOf(FeedMerge.Events.class);
    }

    @Test
    void aShardThatTheLedgerNeverHadShowsARestoreOnceEveryOtherHasAnswered() {
        assertThat(((FeedMerge.Events) merge(ON_A_AND_C, Set.of("b"), Set.of(), Set.of()))
                        .next()
                        .places())
                .containsAllEntriesOf(ON_A_AND_C.places());

        FeedMerge.Gone gone = (FeedMerge.Gone) merge(ON_A_AND_C, Set.of(), Set.of(), Set.of());
        assertThat(gone.reason()).contains("restored to before it had shard \"c\"");
        assertThat(gone.next().places()).containsOnlyKeys("a");
    }

    @Test
    void aCursorThatHasReadOnlyAShardThatIsTooNewHereIsNotForeign() {
        Place onC = new Place(3, 0, 0);

        assertThat(merge(Map.of("a", Place.BEGINNING, "c", onC))).isInstanceOf(FeedMerge.Events.class);
        assertThat(merge(Map.of("b", Place.BEGINNING, "c", onC))).isInstanceOf(FeedMerge.Foreign.class);
        assertThat(merge(Map.of("a", new Place(7, 0, 0), "c", onC))).isInstanceOf(FeedMerge.Foreign.class);
        assertThat(merge(
                        new Cursor(Map.of("b", Place.OLDEST, "c", onC), Place.BEGINNING),
                        Set.of("b"),
                        Set.of(),
                        Set.of()))
                .isInstanceOf(FeedMerge.Events.class);
    }

    @Test
    void theStoredFormsStayReadable() {
        FeedPart part = new FeedPart(
                2,
                "1\t2027-01-01T00:00:00Z\nttx-0-1\t1>2:30\tk\t\t\t\tsh%C3%B6p\tforced\ta\037b\036c\037"
                        + "\na7\t2027-01-02T00:00:00Z\tops\tEUR\t5\t6\t7\tFROZEN\t1\t2\t");
        TransferRequest request = new TransferRequest(
                "k", List.of(new Leg(1, 2, 30)), null, null, Metadata.of(Map.of("a", "b", "c", "")), true);

        assertThat(part.items(0).get(0))
                .isEqualTo(new FeedItem.Applied(
                        new Transfer("tx-0-1", request, Instant.parse("2027-01-01T00:00:00Z"), null), "sh\u00f6p"));
        assertThat(((FeedItem.Event) part.items(1).get(0)).id()).isEqualTo("account-7-2-1798848000000000");
        assertThat(FeedPart.of(
                        part.items(0).stream().map(FeedItem.Event.class::cast).toList()))
                .containsExactly(part);
        assertThat(SearchTerm.ofPair(false, "order", "1")).isEqualTo(-6801058978324854694L);
        assertThat(ON_A_AND_C.text()).isEqualTo("ATogRmFldmVudHMgYSAxIDQgOSBjIDMgMiA5");
    }
}
