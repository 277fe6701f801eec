package dev.handfast.sim;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.fail;

import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicLong;
import org.slf4j.LoggerFactory;

/** Runs a range of seeds, and stops at the first that breaks a promise. */
public final class Simulator {

    /**
     * What a range of seeds came to.
     *
     * @param seen in how many schedules each fault, outcome and situation occurred
     * @param violations by seed; the first is the lowest in the range, however many threads ran
     */
    public record Summary(long schedules, Map<Enum<?>, Long> seen, SortedMap<Long, String> violations) {}

    /** What one schedule came to. The violation is null if there was none. */
    public record Result(Set<? extends Enum<?>> seen, String violation, List<String> trace) {}

    /** Runs the schedule of a seed. */
    public interface Subject {
        Result run(Scheduler scheduler, long seed, boolean tracing);
    }

    private static final java.util.logging.Logger LEDGER_LOG =
            java.util.logging.Logger.getLogger("dev.handfast.ledger");

    private Simulator() {}

    /** Runs the seeds that the {@code sim.*} properties choose, and fails with the story of the first that breaks a promise. */
    public static void check(Subject subject, long usualCount, Collection<? extends Enum<?>> expected)
            throws InterruptedException, ExecutionException {
        long first = Long.getLong("sim.seed", 1);
        long count = Long.getLong("sim.schedules", usualCount);
        int threads = Integer.getInteger("sim.threads", Runtime.getRuntime().availableProcessors());
        assertThat(count).as("sim.schedules").isPositive();
        assertThat(threads).as("sim.threads").isPositive();
        long began = System.nanoTime();
        Summary summary = run(subject, first, count, threads);
        if (!summary.violations().isEmpty()) {
            fail(explain(subject, summary));
        }
        if (count == 1) {
            trace(subject, first).forEach(System.out::println);
        }
        System.out.printf(
                Locale.ROOT,
                "%,d schedules from seed %d, no violation, %.1f s%n",
                summary.schedules(),
                first,
                (System.nanoTime() - began) / 1e9);
        assertThat(summary.schedules()).isEqualTo(count);
        if (count >= usualCount) {
            assertThat(summary.seen().keySet()).containsAll(expected);
        }
    }

    public static Summary run(Subject subject, long firstSeed, long count, int threads)
            throws InterruptedException, ExecutionException {
        AtomicLong next = new AtomicLong();
        AtomicLong done = new AtomicLong();
        Map<Enum<?>, Long> seen = new ConcurrentHashMap<>();
        SortedMap<Long, String> violations = new ConcurrentSkipListMap<>();
        Callable<Boolean> worker = () -> {
            try (Scheduler scheduler = new Scheduler()) {
                for (long i = next.getAndIncrement(); i < count; i = next.getAndIncrement()) {
                    Result result = subject.run(scheduler, firstSeed + i, false);
                    result.seen().forEach(what -> seen.merge(what, 1L, Long::sum));
                    done.incrementAndGet();
                    if (result.violation() != null) {
                        violations.put(firstSeed + i, result.violation());
                        next.set(count);
                    }
                }
            }
            return true;
        };
        ExecutorService pool = Executors.newFixedThreadPool(threads);
        Level level = silence(Level.OFF);
        try {
            for (Future<Boolean> ended : pool.invokeAll(Collections.nCopies(threads, worker))) {
                ended.get();
            }
        } finally {
            silence(level);
            pool.shutdown();
        }
        return new Summary(done.get(), seen, violations);
    }

    /** Replays the seed, this time keeping its story. */
    public static List<String> trace(Subject subject, long seed) {
        Level level = silence(Level.OFF);
        try (Scheduler scheduler = new Scheduler()) {
            return subject.run(scheduler, seed, true).trace();
        } finally {
            silence(level);
        }
    }

    private static String explain(Subject subject, Summary summary) {
        long seed = summary.violations().firstKey();
        return "%s%n%nSeed %d breaks %s"
                .formatted(
                        String.join("\n", trace(subject, seed)),
                        seed,
                        summary.violations().get(seed));
    }

    /** Returns the level that the engine's logger had. */
    private static Level silence(Level level) {
        Logger logger = (Logger) LoggerFactory.getLogger("dev.handfast");
        Level before = logger.getLevel();
        logger.setLevel(level);
        LEDGER_LOG.setLevel(level == Level.OFF ? java.util.logging.Level.OFF : null);
        return before;
    }
}
