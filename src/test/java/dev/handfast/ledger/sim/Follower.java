package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.events.Cursor;
import dev.handfast.ledger.model.events.FeedItem;
import dev.handfast.ledger.model.events.FeedMerge;
import dev.handfast.ledger.model.events.FeedPart;
import dev.handfast.ledger.model.events.Place;
import dev.handfast.ledger.tables.Tables;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;

/** A consumer of the feed, which asks any instance, and holds what it gets to what has been decided. */
final class Follower {
    private final World world;

    /** By account, in the order in which they were decided. */
    private final Map<Long, List<FeedItem.Event>> decided = new TreeMap<>();

    private final Map<Long, Integer> reached = new HashMap<>();
    private final List<FeedItem.Event> received = new ArrayList<>();
    private Cursor cursor;
    private int pages;
    private boolean hasMissedSome;
    private int decisions;

    /** How many there had been when a read at rest found nothing more. */
    private int decisionsAtEnd = -1;

    Follower(World world) {
        this.world = world;
    }

    private static long accountOf(FeedItem.Event event) {
        return event instanceof FeedItem.Applied applied
                ? applied.transfer().request().payer()
                : event instanceof FeedItem.Released released
                        ? released.hold().leg().from()
                        : ((FeedItem.OfAccount) event).account().id();
    }

    void decided(List<FeedPart> parts) {
        decisions += parts.size();
        parts.stream()
                .flatMap(part -> part.items(0).stream())
                .map(FeedItem.Event.class::cast)
                .forEach(event -> decided.computeIfAbsent(accountOf(event), id -> new ArrayList<>())
                        .add(event));
    }

    /** The branch with its event may be taken in after the one that asks. */
    boolean isForced(String transfer) {
        return world.unended.stream()
                .flatMap(SimTransaction::writtenRows)
                .anyMatch(row -> row.table() == Tables.TRANSFER_DETAIL
                        && row.text("transfer_id").equals(transfer)
                        && row.number("forced") == 1);
    }

    /** Whether a request of {@link #readToTheEnd} has found nothing more on any shard, and nothing has happened since. */
    boolean isAtEnd() {
        return decisionsAtEnd == decisions;
    }

    void read(Clients clients) {
        read(clients, world.pick(List.of(1, 3, 100)), world.chance(0.2) ? 300 * World.MILLIS : 0, false);
    }

    void readToTheEnd(Clients clients) {
        read(clients, 100, 0, true);
    }

    /** Of the answers to one cursor, only the first is taken. The others are as if the consumer had died before it stored them. */
    private void read(Clients clients, int limit, long wait, boolean atRest) {
        int page = pages;
        int before = decisions;
        boolean mayHaveDeleted = world.retention.toDays() == 0;
        Cursor after = cursor != null
                ? Cursor.parse(cursor.text()).orElseThrow()
                : mayHaveDeleted ? new Cursor(Map.of(), Place.BEGINNING) : Cursor.OLDEST;
        clients.ask(
                "events after " + after,
                (ledger, arrival) -> ledger.feed().read(after, limit, arrival + 1_000 * wait),
                result -> {
                    if (page != pages) {
                        return;
                    }
                    pages++;
                    if (result instanceof FeedMerge.Events events) {
                        events.events().forEach(this::take);
                        cursor = events.next();
                        decisionsAtEnd = atRest
                                        && events.events().isEmpty()
                                        && events.unreachable().isEmpty()
                                ? before
                                : -1;
                        if (!events.unreachable().isEmpty() && !events.events().isEmpty()) {
                            world.seen.add(Event.FEED_WITHOUT_A_SHARD);
                        }
                    } else {
                        world.require(
                                result instanceof FeedMerge.Gone gone
                                        && (mayHaveDeleted
                                                || !world.times.isKnowable()
                                                || gone.reason().contains("removed"))
                                        && !gone.reason().contains("restored"),
                                Promise.EVERY_EVENT_COMES_ONCE,
                                () -> after + " got " + result);
                        world.seen.add(Event.CURSOR_GONE);
                        hasMissedSome = true;
                        cursor = result instanceof FeedMerge.Gone gone ? gone.next() : cursor;
                    }
                });
    }

    private void take(FeedItem.Event event) {
        long account = accountOf(event);
        int index = decided.getOrDefault(account, List.of()).indexOf(event);
        int due = reached.getOrDefault(account, 0);
        world.require(
                index >= 0 && !received.contains(event),
                Promise.EVERY_EVENT_COMES_ONCE,
                () -> event + " is not decided, or comes again");
        world.require(
                index == due || hasMissedSome || !world.times.isKnowable(),
                Promise.EVENTS_KEEP_THEIR_ORDER,
                () -> event + " is no. " + index + " of its account, and " + due + " is due");
        reached.put(account, index + 1);
        received.add(event);
    }

    /** Once everything has ended, and it has read to the end. It goes by the books' rows, not by the events that were written. */
    void check() {
        if (hasMissedSome || !world.times.isKnowable()) {
            return;
        }
        List<Object> due = new ArrayList<>(world.books.outcomes().stream()
                .filter(one -> one.refusal() == null)
                .toList());
        world.books.rows(Tables.HOLD).stream()
                .filter(row -> row.text("status").equals("RELEASED"))
                .forEach(row -> due.add(row.text("id")));
        Stream.of(Tables.OPENING, Tables.CHANGE)
                .forEach(table -> world.books.rows(table).forEach(row -> due.add(row.owner())));
        for (FeedItem.Event event : received) {
            Object subject = event instanceof FeedItem.Applied applied
                    ? applied.transfer()
                    : event instanceof FeedItem.Released released
                            ? released.hold().id()
                            : (Object) accountOf(event);
            world.require(due.remove(subject), Promise.EVERY_EVENT_COMES_ONCE, () -> event + " is not in the books");
        }
        world.require(due.isEmpty(), Promise.EVERY_EVENT_COMES_ONCE, () -> "No event came for " + due);
    }
}
