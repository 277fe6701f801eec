package dev.handfast.ledger.model.ranges;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.SetupException;
import dev.handfast.ledger.model.commands.Requests;
import dev.handfast.ledger.model.transfers.Leg;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ShardRangesTest {

    private static final Set<String> DATABASES = Set.of("a", "b", "c");

    private final ShardRanges ranges =
            RangeSettings.parse(Map.of("a", "1-9, 30 - 39,50", "b", "10-19,60-" + Long.MAX_VALUE), DATABASES);

    @Test
    void bothEndsOfARangeBelongToItsShard() {
        assertThat(LongStream.of(0, 1, 9, 10, 19, 20, 30, 39, 50, 51, Long.MAX_VALUE)
                        .mapToObj(ranges::shardOf))
                .containsExactly(null, "a", "a", "b", "b", null, "a", "a", "a", null, "b");
    }

    @Test
    void shardsAreLockedInOneOrderWhicheverWayTheMoneyGoes() {
        List<Leg> legs = List.of(new Leg(10, 1, 5), new Leg(25, 11, 5));

        assertThat(ranges.shardsOf(Requests.request(null, legs, null).accounts()))
                .containsExactly("a", "b");
    }

    @Test
    void everyOtherIdIsOutside() {
        assertThat(ranges.outside("a")).hasToString("[0-0, 10-29, 40-49, 51-" + Long.MAX_VALUE + "]");
        assertThat(ranges.outside("b")).hasToString("[0-9, 20-59]");
        assertThat(ranges.outside("c")).hasToString("[0-" + Long.MAX_VALUE + "]");
    }

    @Test
    void idsThatChangeHandsStepByStepEndAsOneClaim() {
        ShardRanges moved = ranges.handing(new IdSpan(70, 79), "c").handing(new IdSpan(80, Long.MAX_VALUE), "c");

        assertThat(moved)
                .isEqualTo(ranges.handing(new IdSpan(70, Long.MAX_VALUE), "c"))
                .hasToString("a=1-9,30-39,50-50 b=10-19,60-69 c=70-" + Long.MAX_VALUE);
        assertThat(ShardRanges.merge(Map.of("a", ranges, "b", moved))).isEqualTo(moved);
    }

    @Test
    void aCopyLearnsOfOthersIdsButNeverOfItsOwn() {
        ShardRanges later = ranges.handing(new IdSpan(1, 9), "c")
                .handing(new IdSpan(10, 19), "a")
                .handing(new IdSpan(60, 69), "c");

        assertThat(ranges.informedBy(later, "a"))
                .hasToString("a=1-9,30-39,50-50 b=10-19,70-" + Long.MAX_VALUE + " c=60-69");
    }

    @Test
    void theFirstGapIsFound() {
        assertThat(ranges.firstUnowned(new IdSpan(5, 45))).isEqualTo(new IdSpan(20, 29));
        assertThat(ranges.firstUnowned(new IdSpan(0, Long.MAX_VALUE))).isEqualTo(new IdSpan(0, 0));
        assertThat(ranges.firstUnowned(new IdSpan(1, 19))).isNull();
    }

    @Test
    void oneSharedIdIsAnOverlap() {
        assertThatThrownBy(() -> RangeSettings.parse(Map.of("a", "1-10", "b", "10-20"), DATABASES))
                .isInstanceOf(SetupException.class)
                .hasMessageContainingAll("ranges.a", "ranges.b", "overlap");
    }

    @Test
    void severalRangesMayBeAList() {
        assertThat(RangeSettings.parse(Map.of("a.0", "1-9", "a.1", "20-29"), DATABASES))
                .hasToString("a=1-9,20-29");
    }

    @Test
    void aRangeNeedsItsDatabase() {
        assertThatThrownBy(() -> RangeSettings.parse(Map.of("d", "1-10"), DATABASES))
                .isInstanceOf(SetupException.class)
                .hasMessageContaining("handfast.databases.d.url");
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "9-1", "1..9", "-5-9", "1-", "1-9,", "1-9223372036854775808", "1_000-2_000"})
    void anIllFormedRangeIsNamed(String text) {
        assertThatThrownBy(() -> RangeSettings.parse(Map.of("a", text), DATABASES))
                .isInstanceOf(SetupException.class)
                .hasMessageContainingAll("handfast.ledger.ranges.a", "LOW-HIGH");
    }
}
