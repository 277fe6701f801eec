package dev.handfast.ledger.time;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.Shard;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;

/**
 * Tells the time: a shard's own, unless {@link TrustedTime} does not believe its clock. It reads every clock each second,
 * and reports those that are wrong. Times are in microseconds since 1970.
 */
public final class Clocks {

    /** How far a believed clock may be from the true time. */
    public static final long TOLERANCE_MICROS = TrustedTime.TOLERANCE;

    /** The last error that a clock has shown, and when. */
    private record Fault(long errorMicros, long seenMicros, boolean lasts) {}

    private static final System.Logger LOG = System.getLogger(Clocks.class.getName());
    private static final Duration POLL = Duration.ofSeconds(1);
    private static final long REMEMBERED_MICROS = TimeUnit.MINUTES.toMicros(10);

    private final Host host;
    private final long startNanos;
    private final TrustedTime time;
    private final Map<String, Fault> faults = new TreeMap<>();
    private final Set<String> heard = ConcurrentHashMap.newKeySet();
    private final Host.Threads poll;
    private volatile long offset;

    /** Reads the shards that answer before it returns. */
    public Clocks(Host host, Set<String> databases, Readers readers, MeterRegistry meters) {
        this.host = host;
        startNanos = host.nanoTime();
        time = new TrustedTime(Micros.of(host.now()), 0);
        offset = time.offset();
        readers.askAll(POLL, this::read);
        poll = host.repeat("ledger-clocks", POLL, () -> databases.forEach(name -> readSoon(readers, name)));
        for (String name : databases) {
            Gauge.builder("handfast.ledger.clock.error", () -> errorOf(name) / 1e6)
                    .description("How far a shard's clock is ahead, or 0 while the ledger believes it")
                    .baseUnit("seconds")
                    .tag("database", name)
                    .register(meters);
        }
    }

    @SuppressWarnings("FutureReturnValueIgnored") // A reading that fails is made again.
    private void readSoon(Readers readers, String name) {
        readers.read(name, host.nanoTime() + POLL.toNanos(), this::read);
    }

    private long read(Shard shard) {
        long askedNanos = host.nanoTime();
        return learn(shard.name(), shard.books().nowMicros(), askedNanos);
    }

    /** The time to go by, given what a shard's clock has shown since {@code askedNanos}. */
    public long now(String shard, long shownMicros, long askedNanos) {
        // A clock's first right reading is taken in too, since a leap is told by it.
        return heard.contains(shard) && isBelieved(shownMicros, askedNanos)
                ? shownMicros
                : learn(shard, shownMicros, askedNanos);
    }

    /** The same for a read, which asks the shard. */
    public long now(BookStore books) {
        long askedNanos = host.nanoTime();
        return now(books.shard(), books.nowMicros(), askedNanos);
    }

    /** The trusted time, which a shard's may differ from by the tolerance. */
    public long now() {
        return monotonic(host.nanoTime()) + offset;
    }

    /** Asks the shard only about a time that is near. */
    public boolean hasCome(long micros, BookStore books) {
        long ago = now() - micros;
        return Math.abs(ago) > 2 * TOLERANCE_MICROS ? ago > 0 : micros < now(books);
    }

    /** Whether the time may be about to leap, which would end a new hold early. */
    public synchronized boolean areInDoubt() {
        return time.isInDoubt();
    }

    private boolean isBelieved(long shownMicros, long askedNanos) {
        long moment = shownMicros - offset;
        return moment >= monotonic(askedNanos) - TOLERANCE_MICROS
                && moment <= monotonic(host.nanoTime()) + TOLERANCE_MICROS;
    }

    private synchronized long learn(String shard, long shownMicros, long askedNanos) {
        long before = monotonic(host.nanoTime());
        long wall = Micros.of(host.now());
        long now = monotonic(host.nanoTime());
        time.learn(TrustedTime.WALL, wall, before, now);
        time.learn(shard, shownMicros, monotonic(askedNanos), now);
        offset = time.offset();
        if (time.errorOf(shard) == 0) {
            heard.add(shard);
        } else {
            heard.remove(shard);
        }
        report(TrustedTime.WALL, now);
        report(shard, now);
        return isBelieved(shownMicros, askedNanos) ? shownMicros : now + offset;
    }

    private void report(String clock, long now) {
        long error = time.errorOf(clock);
        Fault last = faults.get(clock);
        if (error != 0) {
            Fault fault = new Fault(error, now, true);
            faults.put(clock, fault);
            if (last == null || !last.lasts()) {
                LOG.log(Level.WARNING, describe(clock, fault, now));
            }
        } else if (last != null) {
            faults.put(clock, new Fault(last.errorMicros(), last.seenMicros(), false));
        }
    }

    private synchronized long errorOf(String clock) {
        return time.errorOf(clock);
    }

    /** A sentence for each clock that is wrong, or was in the last ten minutes. */
    public synchronized List<String> warnings() {
        long now = monotonic(host.nanoTime());
        return faults.entrySet().stream()
                .filter(fault -> now - fault.getValue().seenMicros() < REMEMBERED_MICROS)
                .map(fault -> describe(fault.getKey(), fault.getValue(), now))
                .toList();
    }

    private static String describe(String clock, Fault fault, long now) {
        String whose = clock.equals(TrustedTime.WALL) ? "this instance" : "shard \"" + clock + '"';
        String error =
                Math.round(Math.abs(fault.errorMicros()) / 1e6) + (fault.errorMicros() > 0 ? " s ahead" : " s behind");
        return fault.lasts()
                ? "The clock of %s is %s. Dates and holds do not go by it.".formatted(whose, error)
                : "The clock of %s was %s, %s s ago.".formatted(whose, error, (now - fault.seenMicros()) / 1_000_000);
    }

    private long monotonic(long nanos) {
        return (nanos - startNanos) / 1_000;
    }

    public void close(long untilNanos) {
        poll.close(untilNanos);
    }
}
