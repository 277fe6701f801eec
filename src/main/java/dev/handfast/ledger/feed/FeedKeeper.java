package dev.handfast.ledger.feed;

import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.events.FeedItem;
import dev.handfast.ledger.model.events.Place;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.ShardStatus;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.FeedStore;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.time.Clocks;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Gives events their numbers after they have committed, so that a transaction in doubt holds up no other's. It does so
 * when someone asks, and otherwise now and then. It also deletes the events that are past their retention.
 */
public final class FeedKeeper {
    private static final System.Logger LOG = System.getLogger(FeedKeeper.class.getName());
    private static final String CLOSING = "The service is shutting down.";
    private static final Duration TICK = Duration.ofSeconds(5);

    /** Also how long an instance that freezes can keep the feed's lock. */
    private static final Duration LIMIT = Duration.ofSeconds(2);

    private static final int PARTS_AT_ONCE = 1_000;
    private static final int TICKS_BETWEEN_CHECKS = 12;
    private static final long MAX_GRACE_MICROS = TimeUnit.MINUTES.toMicros(10);

    private final Host host;
    private final Databases databases;
    private final Ownership ownership;
    private final Clocks clocks;
    private final long retentionMicros;
    private final Map<String, Host.Threads> threads = new TreeMap<>();

    /** By shard, the run that has not begun. All who ask meanwhile share it. */
    private final Map<String, CompletableFuture<FeedStore.Head>> queued = new ConcurrentHashMap<>();

    private final Host.Threads ticks;
    private volatile boolean closed;
    private long ticksSoFar;

    public FeedKeeper(Host host, Databases databases, Ownership ownership, Clocks clocks, Duration retention) {
        this.host = host;
        this.databases = databases;
        this.ownership = ownership;
        this.clocks = clocks;
        retentionMicros = TimeUnit.MICROSECONDS.convert(retention);
        databases.names().forEach(name -> threads.put(name, host.pool("ledger-feed-" + name, 1, 1)));
        ticks = host.repeat("ledger-feed", Collections.min(List.of(TICK, retention)), this::tick);
    }

    /** Completes once all that has committed on the shard by now has its numbers, or fails by the deadline. */
    CompletableFuture<FeedStore.Head> catchUp(String shard, long deadlineNanos) {
        return host.orTimeout(queue(shard).copy(), deadlineNanos);
    }

    private CompletableFuture<FeedStore.Head> queue(String shard) {
        Supplier<FeedStore.Head> run = () -> {
            // This waits until the run has been put there.
            queued.remove(shard);
            return number(shard);
        };
        Host.Threads own = Objects.requireNonNull(threads.get(shard));
        return queued.compute(shard, (same, next) -> next == null || next.isDone() ? own.supply(run, CLOSING) : next);
    }

    private FeedStore.Head number(String shard) {
        FeedStore feed = databases.on(shard).feed();
        if (feed.hasNew()) {
            inSteps(shard, locked -> locked.number(host.newId().hashCode(), clocks.now(), PARTS_AT_ONCE));
        }
        return feed.head();
    }

    private void inSteps(String shard, Function<FeedStore, Integer> step) {
        int parts;
        do {
            if (closed) {
                throw new UnavailableException(CLOSING);
            }
            parts = databases
                    .transact(
                            List.of(shard),
                            LIMIT,
                            transaction -> step.apply(transaction.on(shard).feed()))
                    .committed();
        } while (parts == PARTS_AT_ONCE);
    }

    /** For a transaction that has locked some of the shard's accounts: a barrier behind all their events, or null if there are none. */
    public FeedItem.@Nullable Barrier barrierBehind(Shard source) {
        // In a transaction of its own, since the caller's could stay in doubt with the feed's lock.
        FeedStore.Head head = source.feed().hasNew()
                ? awaitNumbers(source.name())
                : source.feed().head();
        return head.numbered() == 0
                ? null
                : new FeedItem.Barrier(source.name(), head.dropped().feed(), head.numbered());
    }

    public FeedStore.Head awaitNumbers(String shard) {
        return catchUpWithin(shard, LIMIT.toNanos() / 2)
                .orElseThrow(() -> new UnavailableException(
                        "The events of shard \"" + shard + "\" could not be numbered in time."));
    }

    /** Waits for {@link #catchUp}. Empty if that has failed. */
    public Optional<FeedStore.Head> catchUpWithin(String shard, long nanos) {
        long deadline = host.nanoTime() + nanos;
        return host.resultBy(catchUp(shard, deadline), deadline);
    }

    /** The place before the oldest event that is within the retention. */
    Place oldest(FeedStore feed) {
        return feed.placeAt(clocks.now() - retentionMicros);
    }

    @SuppressWarnings("FutureReturnValueIgnored") // What fails is left for the next time.
    private void tick() {
        List<String> shards = databases.names().stream()
                .filter(name -> ownership.status(name) == ShardStatus.SERVING)
                .toList();
        shards.forEach(this::queue);
        // The grace gives a consumer that starts at the oldest event the time to get ahead.
        long before = clocks.now() - retentionMicros - Math.min(MAX_GRACE_MICROS, retentionMicros / 10);
        boolean check = ticksSoFar++ % TICKS_BETWEEN_CHECKS == 0;
        for (String shard : shards) {
            try {
                if (check && databases.on(shard).feed().hasOverlooked()) {
                    LOG.log(
                            Level.WARNING,
                            "The sequence of ledger.new_event on shard \"{0}\" has been set back, which has delayed its events",
                            shard);
                    inSteps(shard, feed -> {
                        feed.lookEverywhere();
                        return 0;
                    });
                }
                databases
                        .on(shard)
                        .feed()
                        .lastBefore(before)
                        .ifPresent(last -> inSteps(shard, feed -> feed.drop(last.number(), PARTS_AT_ONCE)));
            } catch (ShardException | UnavailableException failure) {
                LOG.log(Level.DEBUG, "The old events were not deleted", failure);
            }
        }
    }

    public void close(long untilNanos) {
        closed = true;
        ticks.close(untilNanos);
        threads.values().forEach(own -> own.close(untilNanos));
    }
}
