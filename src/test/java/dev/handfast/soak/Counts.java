package dev.handfast.soak;

import java.util.Map;
import java.util.concurrent.ConcurrentSkipListMap;

/** What happened, and how often. */
final class Counts {

    private final Map<String, Long> counts = new ConcurrentSkipListMap<>();

    void add(String what) {
        add(what, 1);
    }

    void add(String what, long times) {
        counts.merge(what, times, Long::sum);
    }

    long get(String what) {
        return counts.getOrDefault(what, 0L);
    }

    void print() {
        counts.forEach((what, count) -> System.out.printf("%,12d  %s%n", count, what));
    }
}
