package dev.handfast.ledger.sql;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.HashSet;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

class UnseenArrivalsPropertiesTest {
    @Property(seed = "1", tries = 100)
    void itKeepsEveryArrivalThatHasNotBeenSeenAndWithFewGapsNoOther(@ForAll long seed, @ForAll boolean manyGaps) {
        Random random = new Random(seed);
        List<Long> waiting = LongStream.range(0, manyGaps ? 900 : 100).boxed().collect(Collectors.toList());
        Set<Long> seen = new HashSet<>();
        UnseenArrivals unseen = UnseenArrivals.ALL;
        for (int round = 0; round < 8; round++) {
            List<Long> committed =
                    waiting.stream().filter(arrival -> random.nextInt(4) == 0).toList();
            waiting.removeAll(committed);
            seen.addAll(committed);
            unseen = committed.isEmpty()
                    ? unseen
                    : UnseenArrivals.parse(unseen.without(committed).text());

            assertThat(waiting).allMatch(unseen::contains);
            assertThat(unseen.gaps()).hasSizeLessThanOrEqualTo(UnseenArrivals.MAX_GAPS);
            assertThat(manyGaps || seen.stream().noneMatch(unseen::contains)).isTrue();
        }
    }
}
