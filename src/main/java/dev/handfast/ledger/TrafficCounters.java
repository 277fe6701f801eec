package dev.handfast.ledger;

import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.port.Host;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.DistributionSummary;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Timer;
import java.time.Duration;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/** This instance's transfers, as metrics and as running counts for the console, which takes the difference between two readings. */
public final class TrafficCounters {

    /**
     * The counts since the start.
     *
     * @param requests for each bound, how many requests took longer than the bound before it, and no longer than it
     */
    public record Reading(long uptimeMillis, long transfers, List<Double> boundsMillis, List<Long> requests) {}

    private enum Outcome {
        COMMITTED,
        COMMITTING,
        REFUSED,
        REPLAYED,
        NOT_APPLIED,
        UNKNOWN
    }

    /** From 0.25 ms to over a minute, each a fifth more than the last. */
    private static final double[] BOUNDS_MILLIS = IntStream.range(0, 70)
            .mapToDouble(i -> Math.round(25 * Math.pow(1.2, i)) / 100.0)
            .toArray();

    private final Host host;
    private final long startNanos;
    private final Map<Outcome, Counter> transfers = new EnumMap<>(Outcome.class);
    private final Timer latency;
    private final DistributionSummary batchSizes;
    private final AtomicLongArray requests = new AtomicLongArray(BOUNDS_MILLIS.length);

    TrafficCounters(Host host, MeterRegistry meters, Supplier<Number> waiting) {
        this.host = host;
        startNanos = host.nanoTime();
        for (Outcome outcome : Outcome.values()) {
            String tag = outcome.name().toLowerCase(Locale.ROOT);
            transfers.put(
                    outcome,
                    Counter.builder("handfast.ledger.transfers")
                            .description("Transfers, captures and reversals, by their answer")
                            .tag("outcome", tag)
                            .register(meters));
        }
        latency = Timer.builder("handfast.ledger.latency")
                .description("From the arrival of a request for transfers to its answer")
                .serviceLevelObjectives(LongStream.of(1, 2, 5, 10, 25, 50, 100, 250, 1_000, 5_000)
                        .mapToObj(Duration::ofMillis)
                        .toArray(Duration[]::new))
                .register(meters);
        batchSizes = DistributionSummary.builder("handfast.ledger.batch.size")
                .description("Commands in each batch")
                .serviceLevelObjectives(1, 4, 16, 64, 256, 1_000)
                .register(meters);
        Gauge.builder("handfast.ledger.queue.length", waiting)
                .description("Commands that wait for a batch")
                .register(meters);
    }

    void recordBatch(int size) {
        batchSizes.record(size);
    }

    void recordTurnedAway(List<? extends Command> commands) {
        counter(Outcome.NOT_APPLIED).increment((double)
                commands.stream().filter(TrafficCounters::isTransfer).count());
    }

    private static boolean isTransfer(Command command) {
        return command instanceof Command.Pay
                || command instanceof Command.Capture
                || command instanceof Command.Reverse;
    }

    private static Outcome outcomeOf(CommandAnswer answer) {
        if (answer instanceof CommandAnswer.Applied applied) {
            return applied.replayed()
                    ? Outcome.REPLAYED
                    : applied.everywhere() ? Outcome.COMMITTED : Outcome.COMMITTING;
        }
        if (answer instanceof CommandAnswer.Refused refused && refused.replayed()) {
            return Outcome.REPLAYED;
        }
        if (answer instanceof CommandAnswer.NotApplied || answer instanceof CommandAnswer.InProgress) {
            return Outcome.NOT_APPLIED;
        }
        return answer instanceof CommandAnswer.Unknown ? Outcome.UNKNOWN : Outcome.REFUSED;
    }

    private Counter counter(Outcome outcome) {
        return Objects.requireNonNull(transfers.get(outcome));
    }

    /** Counts each payment, capture and reversal, and the time of the whole request. Its commands are all of one kind. */
    void record(List<? extends Command> commands, List<CommandAnswer> answers, long nanos) {
        if (!isTransfer(commands.get(0))) {
            return;
        }
        answers.forEach(answer -> counter(outcomeOf(answer)).increment());
        latency.record(nanos, TimeUnit.NANOSECONDS);
        int found = Arrays.binarySearch(BOUNDS_MILLIS, nanos / 1e6);
        requests.incrementAndGet(Math.min(BOUNDS_MILLIS.length - 1, found >= 0 ? found : -found - 1));
    }

    public Reading read() {
        return new Reading(
                TimeUnit.NANOSECONDS.toMillis(host.nanoTime() - startNanos),
                (long) (counter(Outcome.COMMITTED).count()
                        + counter(Outcome.COMMITTING).count()),
                Arrays.stream(BOUNDS_MILLIS).boxed().toList(),
                IntStream.range(0, requests.length()).mapToObj(requests::get).toList());
    }
}
