package dev.handfast.bench;

import java.time.Duration;
import org.HdrHistogram.Histogram;

/** Times one spell of load. It is measured after a short lead-in, which lets the queues fill. */
final class Stopwatch {

    /** How long the last answers may take. */
    static final Duration GRACE = Duration.ofSeconds(60);

    private static final Duration LEAD_IN = Duration.ofMillis(300);

    private final Histogram latencyNanos = new Histogram(3);
    private final long start = System.nanoTime() + LEAD_IN.toNanos();
    private final long end;
    private double measured;
    private Tally tally = Tally.NONE;

    Stopwatch(Duration length) {
        end = start + length.toNanos();
    }

    boolean isOver() {
        return System.nanoTime() - end >= 0;
    }

    boolean isOverdue() {
        return System.nanoTime() - end >= GRACE.toNanos();
    }

    /** A request counts for the part of its life that was measured, so that a few large ones do not make the rate jump. */
    synchronized void answered(long sentNanos, long answeredNanos, Tally answers) {
        tally = tally.plus(answers);
        long inside = Math.min(answeredNanos - start, end - start) - Math.max(sentNanos - start, 0);
        if (inside > 0) {
            measured += answers.applied() * (double) inside / (answeredNanos - sentNanos);
            latencyNanos.recordValue(answeredNanos - sentNanos);
        }
    }

    synchronized Run result() {
        return new Run(
                tally,
                measured * 1e9 / (end - start),
                latencyNanos.getValueAtPercentile(50) / 1e6,
                latencyNanos.getValueAtPercentile(99) / 1e6,
                latencyNanos.getMaxValue() / 1e6);
    }
}
