package dev.handfast.bench;

import java.util.List;

/**
 * The outcome of one spell of load.
 *
 * @param tally every answer, including those outside the measured time
 * @param rate successful transfers a second
 */
record Run(Tally tally, double rate, double p50Millis, double p99Millis, double maxMillis) {

    String toLine() {
        return "%s %s %s %s %s %s %s %s"
                .formatted(
                        tally.applied(),
                        tally.failed(),
                        tally.keys(),
                        tally.flow(),
                        rate,
                        p50Millis,
                        p99Millis,
                        maxMillis);
    }

    static Run fromLine(String line) {
        List<String> words = List.of(line.split(" "));
        long[] counts = words.stream().limit(4).mapToLong(Long::parseLong).toArray();
        double[] figures =
                words.stream().skip(4).mapToDouble(Double::parseDouble).toArray();
        return new Run(
                new Tally(counts[0], counts[1], counts[2], counts[3]), figures[0], figures[1], figures[2], figures[3]);
    }
}
