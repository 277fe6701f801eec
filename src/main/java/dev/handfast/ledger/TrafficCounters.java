package dev.handfast.ledger;

import dev.handfast.ledger.model.TransferAnswer;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.atomic.LongAdder;
import java.util.stream.IntStream;

/** Running counts of this instance's transfers. A reader takes the difference between two readings. */
public final class TrafficCounters {

    /**
     * The counts since the start.
     *
     * @param requests for each bound, how many requests took longer than the bound before it, and no longer than it
     */
    public record Reading(long uptimeMillis, long transfers, List<Double> boundsMillis, List<Long> requests) {}

    /** From 0.25 ms to over a minute, each a fifth more than the last. */
    private static final double[] BOUNDS_MILLIS = IntStream.range(0, 70)
            .mapToDouble(i -> Math.round(25 * Math.pow(1.2, i)) / 100.0)
            .toArray();

    private final long startNanos = System.nanoTime();
    private final LongAdder transfers = new LongAdder();
    private final AtomicLongArray requests = new AtomicLongArray(BOUNDS_MILLIS.length);

    /** Counts the transfers that moved money, and the time of the whole request. */
    void record(List<TransferAnswer> answers, long nanos) {
        for (TransferAnswer answer : answers) {
            if (answer instanceof TransferAnswer.Applied applied && !applied.replayed()) {
                transfers.increment();
            }
        }
        int found = Arrays.binarySearch(BOUNDS_MILLIS, nanos / 1e6);
        requests.incrementAndGet(Math.min(BOUNDS_MILLIS.length - 1, found >= 0 ? found : -found - 1));
    }

    public Reading read() {
        return new Reading(
                TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - startNanos),
                transfers.sum(),
                Arrays.stream(BOUNDS_MILLIS).boxed().toList(),
                IntStream.range(0, requests.length()).mapToObj(requests::get).toList());
    }
}
