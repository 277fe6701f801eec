package dev.handfast.ledger.feed;

import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.events.Cursor;
import dev.handfast.ledger.model.events.FeedMerge;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.RangeKeeper;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.ownership.ShardStatus;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;

/** Serves the events of all shards after a cursor, and waits for new ones if asked to. */
public final class Feed {
    /** A page, and how far each shard's feed was known to go before it was read. */
    private record Look(FeedMerge.Result result, Map<String, Long> numbered) {}

    /** After these, a page goes out without the shard. */
    private static final long NUMBERING_NANOS = TimeUnit.MILLISECONDS.toNanos(500);

    private static final long READING_NANOS = TimeUnit.SECONDS.toNanos(1);

    private static final long POLL_NANOS = TimeUnit.MILLISECONDS.toNanos(100);

    /** Each has one of the places that transfers need too. */
    private static final int MAX_WAITING = 250;

    /** Each keeps what the quick shards have given while it waits for a slow one. */
    private static final int PAGES_AT_ONCE = 16;

    private static final int MAX_QUEUED = 500;
    private static final String TOO_BUSY = "The feed has too much to read just now.";

    private final Host host;
    private final Databases databases;
    private final Ownership ownership;
    private final Readers readers;
    private final FeedKeeper keeper;
    private final RangeKeeper ranges;
    private final long timeoutNanos;
    private final Host.Threads threads;
    private final AtomicInteger waiting = new AtomicInteger();

    /** The next look at the shards, which all who wait share. */
    private CompletableFuture<Map<String, Long>> poll = CompletableFuture.completedFuture(Map.of());

    private volatile boolean closing;

    public Feed(
            Host host,
            Databases databases,
            Ownership ownership,
            Readers readers,
            RangeKeeper ranges,
            FeedKeeper keeper,
            Duration timeout) {
        this.ranges = ranges;
        this.host = host;
        this.databases = databases;
        this.ownership = ownership;
        this.readers = readers;
        this.keeper = keeper;
        timeoutNanos = timeout.toNanos();
        threads = host.pool("ledger-events", PAGES_AT_ONCE, MAX_QUEUED);
    }

    /** If there are no events yet, it waits for some until this time. */
    public CompletableFuture<FeedMerge.Result> read(Cursor after, int limit, long untilNanos) {
        return look(after, limit).thenCompose(look -> {
            if (!(look.result() instanceof FeedMerge.Events page)
                    || !page.events().isEmpty()
                    || isOver(untilNanos)) {
                return CompletableFuture.completedFuture(look.result());
            }
            if (waiting.incrementAndGet() > MAX_WAITING) {
                waiting.decrementAndGet();
                throw new UnavailableException(MAX_WAITING + " requests are waiting for events already.");
            }
            return awaitNews(look.numbered(), untilNanos).thenCompose(news -> {
                waiting.decrementAndGet();
                return news ? read(page.next(), limit, untilNanos) : CompletableFuture.completedFuture(page);
            });
        });
    }

    /** Ends every wait, now and from now on. */
    public void stopWaiting() {
        closing = true;
    }

    public void close(long untilNanos) {
        threads.close(untilNanos);
    }

    private boolean isOver(long untilNanos) {
        return closing || host.nanoTime() - untilNanos >= 0;
    }

    private CompletableFuture<Boolean> awaitNews(Map<String, Long> seen, long untilNanos) {
        return nextPoll()
                .thenCompose(now -> (!now.equals(seen) || isOver(untilNanos))
                        ? CompletableFuture.completedFuture(!now.equals(seen))
                        : awaitNews(seen, untilNanos));
    }

    private synchronized CompletableFuture<Map<String, Long>> nextPoll() {
        if (poll.isDone()) {
            poll = host.at(host.nanoTime() + POLL_NANOS).thenCompose(due -> number(host.nanoTime() + NUMBERING_NANOS));
        }
        return poll;
    }

    /** The last number of each shard that answers. */
    private CompletableFuture<Map<String, Long>> number(long deadlineNanos) {
        Map<String, Long> answers = new ConcurrentSkipListMap<>();
        return CompletableFuture.allOf(databases.names().stream()
                        .filter(name -> ownership.status(name).isReadable())
                        .map(shard -> keeper.catchUp(shard, deadlineNanos)
                                .thenAccept(head -> answers.put(shard, head.numbered())))
                        .toArray(CompletableFuture<?>[]::new))
                .handle((done, failure) -> answers);
    }

    private CompletableFuture<Look> look(Cursor after, int limit) {
        long deadline = host.nanoTime() + timeoutNanos / 2;
        return number(after.equals(Cursor.NOW) ? deadline : host.nanoTime() + NUMBERING_NANOS)
                .thenCompose(numbered -> threads.supply(
                        () -> new Look(page(after, limit, numbered, deadline + READING_NANOS), numbered), TOO_BUSY));
    }

    /** It reads on if it has only passed barriers. The shards that fail are taken out of {@code numbered}. */
    private FeedMerge.Result page(Cursor after, int limit, Map<String, Long> numbered, long deadlineNanos) {
        if (host.nanoTime() - deadlineNanos > 0) {
            throw new UnavailableException(TOO_BUSY);
        }
        for (Cursor cursor = after; ; ) {
            Cursor from = cursor;
            Map<String, FeedMerge.Reading> readings = readers.askAll(
                    Duration.ofNanos(READING_NANOS),
                    shard -> new ShardFeed(ownership, keeper, shard).after(from.on(shard.name()), limit));
            numbered.keySet().retainAll(readings.keySet());
            FeedMerge.Result result = merge(from, readings, numbered.keySet()).take(limit);
            if (!(result instanceof FeedMerge.Events page) || !page.events().isEmpty()) {
                return result;
            }
            if (from.equals(Cursor.NOW) && !page.unreachable().isEmpty()) {
                throw new UnavailableException("The end of the feed is not known. "
                        + ownership.explain(page.unreachable().iterator().next()));
            }
            Set<String> behind = new TreeSet<>(readings.keySet());
            behind.removeIf(shard -> page.next()
                    .on(shard)
                    .equals(Objects.requireNonNull(readings.get(shard)).from()));
            if (behind.isEmpty() || host.nanoTime() - deadlineNanos > 0) {
                behind.addAll(page.unreachable());
                return new FeedMerge.Events(List.of(), page.next(), behind);
            }
            cursor = page.next();
        }
    }

    private FeedMerge merge(Cursor after, Map<String, FeedMerge.Reading> readings, Set<String> upToDate) {
        ShardRanges map = ownership.routes();
        Set<String> known = new TreeSet<>(map.shards());
        map.claims().forEach(claim -> known.addAll(claim.owner().former()));
        Set<String> lost = new TreeSet<>(known);
        lost.removeIf(shard -> !ranges.isLost(shard));
        Set<String> removed = new TreeSet<>(known);
        removed.removeIf(shard -> !lost.contains(shard) && (map.shards().contains(shard) || mayHaveEvents(shard)));
        Stream.concat(
                        readings.keySet().stream(),
                        after.places().keySet().stream().filter(this::mayHaveEvents))
                .forEach(known::add);
        known.removeIf(shard -> upToDate.contains(shard) || removed.contains(shard));
        return new FeedMerge(after, readings, known, removed, lost);
    }

    private boolean mayHaveEvents(String database) {
        ShardStatus status = ownership.status(database);
        return status != ShardStatus.NOT_CONFIGURED && status != ShardStatus.SPARE && status != ShardStatus.WITNESS;
    }
}
