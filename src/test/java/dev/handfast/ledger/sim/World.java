package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.sim.Scheduler;
import java.time.Duration;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** All that one schedule shares. Its time is in microseconds. */
final class World {

    static final long MILLIS = 1_000;
    static final long SECONDS = 1_000_000;

    /** The true time at which a schedule begins. */
    static final long EPOCH = 1_800_000_000_000_000L;

    /** How far ahead a shard's clock may be, when it is right. */
    static final long SKEW = 800 * MILLIS;

    /** The ids that clients use. The last three have no owner at first. */
    static final List<Long> IDS = List.of(1L, 2L, 3L, 50L, 100L, 101L, 120L, 150L, 151L, 200L, 201L, 300L);

    final Scheduler scheduler;
    final SplittableRandom random;
    final Map<String, Server> servers = new TreeMap<>();
    final List<SimTransaction> unended = new ArrayList<>();
    final Set<Event> seen = EnumSet.noneOf(Event.class);
    final Set<Class<?>> commandsSent = new HashSet<>();
    final List<String> trace = new ArrayList<>();
    final Books books = new Books(this);
    final Times times = new Times(this);
    final Follower follower = new Follower(this);

    /** Mostly longer than a schedule. */
    final Duration retention;

    /** The usual time of a round trip, and how often one goes wrong. */
    final long latency;

    double faultRate;

    /** Runs while a change of the map has committed on some of its shards. */
    Runnable duringHandOver = () -> {};

    /** Runs when a move announces ids on their shard. */
    BiConsumer<Server, IdSpan> beforeHandOver = (source, ids) -> {};

    private final boolean tracing;
    private String violation;
    private long ids;

    World(Scheduler scheduler, long seed, boolean tracing) {
        this.scheduler = scheduler;
        this.tracing = tracing;
        random = new SplittableRandom(seed);
        retention = chance(0.15) ? Duration.ofSeconds(1) : Duration.ofDays(7);
        latency = pick(List.of(300L, 2 * MILLIS, 8 * MILLIS));
        Stream.of("a", "b", "c").forEach(name -> servers.put(name, new Server(this, name)));
    }

    long now() {
        return scheduler.now();
    }

    boolean chance(double share) {
        return random.nextDouble() < share;
    }

    long upTo(long most) {
        return random.nextLong(most + 1);
    }

    <T> T pick(List<T> choices) {
        return choices.get(random.nextInt(choices.size()));
    }

    String newId(String prefix) {
        return prefix + ++ids;
    }

    /** Many take no time, since each wait costs a switch of threads. A few take long enough for anything to overtake them. */
    long roundTrip() {
        return chance(0.6) ? 0 : faultRate > 0 && chance(0.02) ? upTo(600 * MILLIS) : upTo(4 * latency);
    }

    void later(long delay, Runnable task) {
        scheduler.instant(delay, task);
    }

    void see(Event event, Object detail) {
        seen.add(event);
        log(() -> event + " " + detail);
    }

    void log(Supplier<String> line) {
        if (tracing) {
            trace.add(String.format(Locale.ROOT, "%10.3f ms  %s", now() / 1e3, line.get()));
        }
    }

    void require(boolean kept, Promise promise, Supplier<String> story) {
        if (!kept && violation == null) {
            violation = promise + ": " + story.get();
            log(() -> violation);
            scheduler.stop();
        }
    }

    void unexpected(Throwable failure) {
        require(
                false,
                Promise.NO_UNEXPECTED_FAILURE,
                () -> failure + " at "
                        + Stream.of(failure.getStackTrace()).limit(8).toList());
    }

    String violation() {
        return violation;
    }
}
