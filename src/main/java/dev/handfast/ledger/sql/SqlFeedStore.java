package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.events.FeedPart;
import dev.handfast.ledger.model.events.Place;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.FeedStore;
import dev.handfast.recovery.Participant.Stored;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.List;
import java.util.Optional;

/** In SQL that PostgreSQL and H2 have in common. */
record SqlFeedStore(Sql sql) implements FeedStore {
    private record Counted(long key, long events, long stamp, long micros) {}

    private record Locked(long revision, long numbered, long dropped, UnseenArrivals unseen) {}

    /** Each change gives the one row a higher key, so that it is found before all its old versions. */
    private static final String LATEST = " FROM ledger.feed ORDER BY revision DESC LIMIT 1";

    private static final String CHANGE = "UPDATE ledger.feed SET revision = revision + 1, %s WHERE revision = ?";
    private static final String FEED = "(SELECT feed" + LATEST + ")";

    /** One statement, so that whoever sees an account's later part also sees the earlier, which had committed before that was written. */
    private static final String NEW_PARTS = """
            SELECT * FROM (
                SELECT arrival, events, 0 AS stamp, 0 AS micros FROM UNNEST(CAST(? AS bigint ARRAY), CAST(? AS bigint ARRAY)) v(low, high)
                JOIN ledger.new_event ON arrival >= v.low AND arrival <= v.high
                UNION ALL
                (SELECT arrival, events, 0, 0 FROM ledger.new_event WHERE arrival >= ? ORDER BY arrival LIMIT ?)) parts
            ORDER BY arrival LIMIT ?""";

    /** Only the last part that is wanted can end beyond the numbers that are wanted. */
    private static final String PARTS = Sql.upToBytes(
            "SELECT " + FEED + " AS feed, last_number, stamp, events, body FROM ledger.event WHERE last_number >= ?"
                    + " AND last_number <= COALESCE((SELECT min(last_number) FROM ledger.event WHERE last_number >= ?), ?) ORDER BY last_number",
            "body",
            "last_number",
            BookStore.PAGE_TEXT);

    private static final String NUMBER = """
            INSERT INTO ledger.event (last_number, stamp, numbered_at, events, body)
            SELECT CAST(? AS bigint) + sum(GREATEST(events, 1)) OVER (ORDER BY arrival), ?,
                   GREATEST(CAST(? AS bigint), COALESCE((SELECT max(numbered_at) FROM ledger.event), 0),
                            (SELECT dropped_at FROM ledger.feed ORDER BY revision DESC LIMIT 1)), events, body
            FROM ledger.new_event WHERE arrival = ANY (?)""";

    private static Place place(ResultSet row) throws SQLException {
        return new Place(row.getLong(1), row.getLong(2), row.getLong(3));
    }

    private static Counted counted(ResultSet row) throws SQLException {
        return new Counted(row.getLong(1), row.getLong(2), row.getLong(3), row.getLong(4));
    }

    @Override
    public Head head() {
        return sql.one(
                "SELECT feed, dropped, dropped_stamp, numbered, kept" + LATEST,
                row -> new Head(place(row), row.getLong(4), row.getLong(5)));
    }

    @Override
    public boolean hasNew() {
        return !newParts(sql.one("SELECT unseen" + LATEST, row -> UnseenArrivals.parse(row.getString(1))), 1)
                .isEmpty();
    }

    private List<Counted> newParts(UnseenArrivals unseen, int limit) {
        return sql.rows(
                NEW_PARTS,
                SqlFeedStore::counted,
                unseen.gaps().stream().map(IdSpan::first).toArray(Long[]::new),
                unseen.gaps().stream().map(IdSpan::last).toArray(Long[]::new),
                unseen.next(),
                limit,
                limit);
    }

    @Override
    public boolean hasOverlooked() {
        String query = "SELECT unseen, (SELECT min(arrival) FROM ledger.new_event)" + LATEST;
        return sql.one(
                query,
                row -> row.getObject(2) != null
                        && !UnseenArrivals.parse(row.getString(1)).contains(row.getLong(2)));
    }

    @Override
    public void lookEverywhere() {
        sql.update(CHANGE.formatted("unseen = ?"), UnseenArrivals.ALL.text(), lock().revision());
    }

    @Override
    public Optional<Place> lastBefore(long micros) {
        String query = "SELECT " + FEED + ", last_number, stamp FROM ledger.event WHERE numbered_at < ?"
                + " AND numbered_at >= (SELECT dropped_at" + LATEST
                + ") ORDER BY numbered_at DESC, last_number DESC LIMIT 1";
        return sql.first(query, SqlFeedStore::place, micros);
    }

    @Override
    public List<Stored> from(long number, int more) {
        return sql.rows(
                PARTS,
                row -> new Stored(place(row), new FeedPart(row.getInt(4), row.getString(5))),
                number,
                number + more,
                number + more);
    }

    @Override
    public int number(long stamp, long micros, int limit) {
        Locked feed = lock();
        List<Counted> parts = newParts(feed.unseen(), limit);
        if (!parts.isEmpty()) {
            Object arrivals = parts.stream().map(Counted::key).toArray(Long[]::new);
            sql.update(NUMBER, feed.numbered(), stamp, micros, arrivals);
            sql.update("DELETE FROM ledger.new_event WHERE arrival = ANY (?)", arrivals);
            sql.update(
                    CHANGE.formatted("numbered = numbered + ?, kept = kept + ?, unseen = ?"),
                    parts.stream().mapToLong(part -> Math.max(1, part.events())).sum(),
                    parts.stream().mapToLong(Counted::events).sum(),
                    feed.unseen()
                            .without(parts.stream().map(Counted::key).toList())
                            .text(),
                    feed.revision());
        }
        return parts.size();
    }

    @Override
    public int drop(long last, int limit) {
        Locked feed = lock();
        long dropped = feed.dropped();
        String among = " FROM ledger.event WHERE last_number > ? AND last_number <= ?";
        List<Counted> parts = sql.rows(
                "SELECT last_number, events, stamp, numbered_at" + among + " ORDER BY last_number LIMIT ?",
                SqlFeedStore::counted,
                dropped,
                last,
                limit);
        if (!parts.isEmpty()) {
            Counted end = parts.get(parts.size() - 1);
            sql.update("DELETE" + among, dropped, end.key());
            sql.update(
                    CHANGE.formatted("dropped = ?, dropped_stamp = ?, dropped_at = ?, kept = kept - ?"),
                    end.key(),
                    end.stamp(),
                    end.micros(),
                    parts.stream().mapToLong(Counted::events).sum(),
                    feed.revision());
        }
        return parts.size();
    }

    /** The row that it has waited for has another key by then. */
    private Locked lock() {
        String query = "SELECT revision, numbered, dropped, unseen FROM ledger.feed WHERE revision = ? FOR UPDATE";
        Sql.RowReader<Locked> reader = row ->
                new Locked(row.getLong(1), row.getLong(2), row.getLong(3), UnseenArrivals.parse(row.getString(4)));
        while (true) {
            long latest = sql.one("SELECT revision" + LATEST, row -> row.getLong(1));
            Optional<Locked> locked = sql.first(query, reader, latest);
            if (locked.isPresent()) {
                return locked.get();
            }
        }
    }
}
