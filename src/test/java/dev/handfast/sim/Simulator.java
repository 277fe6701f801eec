package dev.handfast.sim;

import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import java.util.Collections;
import java.util.List;
import java.util.Map;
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
final class Simulator {

    /**
     * What a range of seeds came to.
     *
     * @param seen in how many schedules each fault, outcome and situation occurred
     * @param violations by seed; the first is the lowest in the range, however many threads ran
     */
    record Summary(long schedules, Map<Enum<?>, Long> seen, SortedMap<Long, String> violations) {}

    private Simulator() {}

    static Summary run(Logs logs, long firstSeed, long count, int threads)
            throws InterruptedException, ExecutionException {
        AtomicLong next = new AtomicLong();
        AtomicLong done = new AtomicLong();
        Map<Enum<?>, Long> seen = new ConcurrentHashMap<>();
        SortedMap<Long, String> violations = new ConcurrentSkipListMap<>();
        Callable<Boolean> worker = () -> {
            try (Scheduler scheduler = new Scheduler()) {
                for (long i = next.getAndIncrement(); i < count; i = next.getAndIncrement()) {
                    World world = Schedule.run(scheduler, firstSeed + i, logs, false);
                    world.seen.forEach(what -> seen.merge(what, 1L, Long::sum));
                    done.incrementAndGet();
                    if (world.violation() != null) {
                        violations.put(firstSeed + i, world.violation());
                        next.set(count);
                    }
                }
            }
            return true;
        };
        ExecutorService pool = Executors.newFixedThreadPool(threads);
        Level level = silence(Level.OFF);
        try {
            for (Future<Boolean> result : pool.invokeAll(Collections.nCopies(threads, worker))) {
                result.get();
            }
        } finally {
            silence(level);
            pool.shutdown();
        }
        return new Summary(done.get(), seen, violations);
    }

    /** Replays the seed, this time keeping its story. */
    static List<String> trace(Logs logs, long seed) {
        Level level = silence(Level.OFF);
        try (Scheduler scheduler = new Scheduler()) {
            return Schedule.run(scheduler, seed, logs, true).trace;
        } finally {
            silence(level);
        }
    }

    static String explain(Logs logs, Summary summary) {
        long seed = summary.violations().firstKey();
        return "%s%n%nSeed %d breaks %s"
                .formatted(
                        String.join("\n", trace(logs, seed)),
                        seed,
                        summary.violations().get(seed));
    }

    /** Returns the level that the engine's logger had. */
    private static Level silence(Level level) {
        Logger logger = (Logger) LoggerFactory.getLogger("dev.handfast");
        Level before = logger.getLevel();
        logger.setLevel(level);
        return before;
    }
}
