package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.ranges.IdSpan;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Where in {@code ledger.new_event} a row can still appear: in the gaps between those that have been numbered, and after them.
 * Searching only there passes over no deleted rows, of which a {@code pg_dump} or a transaction in doubt keeps millions.
 *
 * @param gaps in ascending order. Most are of transactions that were rolled back, and stay empty
 * @param next the first arrival above all that have been numbered
 */
record UnseenArrivals(List<IdSpan> gaps, long next) {
    static final UnseenArrivals ALL = new UnseenArrivals(List.of(), 0);

    /** Beyond this the oldest are joined, with whatever lies between them. */
    static final int MAX_GAPS = 100;

    /** The stored form: the first and the last of each gap, and then the first after them all, with spaces between. */
    static UnseenArrivals parse(String text) {
        long[] numbers =
                Stream.of(text.split(" ", -1)).mapToLong(Long::parseLong).toArray();
        return new UnseenArrivals(
                IntStream.range(0, numbers.length / 2)
                        .mapToObj(i -> new IdSpan(numbers[2 * i], numbers[2 * i + 1]))
                        .toList(),
                numbers[numbers.length - 1]);
    }

    String text() {
        return gaps.stream().map(gap -> gap.first() + " " + gap.last() + " ").collect(Collectors.joining()) + next;
    }

    boolean contains(long arrival) {
        return arrival >= next || gaps.stream().anyMatch(gap -> gap.overlaps(new IdSpan(arrival, arrival)));
    }

    /** Once these, which it contains and which ascend, have been numbered. */
    UnseenArrivals without(List<Long> seen) {
        long after = Math.max(next, seen.get(seen.size() - 1) + 1);
        Deque<IdSpan> left = new ArrayDeque<>();
        int index = 0;
        for (IdSpan gap : Stream.concat(gaps.stream(), Stream.of(new IdSpan(next, after - 1)))
                .toList()) {
            long first = gap.first();
            for (; index < seen.size() && seen.get(index) <= gap.last(); first = seen.get(index++) + 1) {
                left.add(new IdSpan(first, seen.get(index) - 1));
            }
            left.add(new IdSpan(first, gap.last()));
        }
        left.removeIf(gap -> gap.first() > gap.last());
        while (left.size() > MAX_GAPS) {
            left.addFirst(
                    new IdSpan(left.removeFirst().first(), left.removeFirst().last()));
        }
        return new UnseenArrivals(List.copyOf(left), after);
    }
}
