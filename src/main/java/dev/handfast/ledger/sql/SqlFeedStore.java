package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.events.FeedPart;
import dev.handfast.ledger.model.events.Place;
import dev.handfast.ledger.port.FeedStore;
import dev.handfast.recovery.Participant.Stored;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.List;
import java.util.Optional;

/** In SQL that PostgreSQL and H2 have in common. */
record SqlFeedStore(Sql sql) implements FeedStore {
    private record Counted(long key, long events, long stamp) {}

    private static final String FEED = "(SELECT feed FROM ledger.feed WHERE id = 1)";

    /** Only the last part that is wanted can end beyond the numbers that are wanted. */
    private static final String PARTS = Sql.upToAPage(
            "SELECT " + FEED + " AS feed, last_number, stamp, events, body FROM ledger.event WHERE last_number >= ?"
                    + " AND last_number <= COALESCE((SELECT min(last_number) FROM ledger.event WHERE last_number >= ?), ?) ORDER BY last_number",
            "body",
            "last_number");

    private static final String NUMBER = """
            INSERT INTO ledger.event (last_number, stamp, numbered_at, events, body)
            SELECT CAST(? AS bigint) + sum(GREATEST(events, 1)) OVER (ORDER BY arrival), ?,
                   GREATEST(CAST(? AS bigint), COALESCE((SELECT max(numbered_at) FROM ledger.event), 0)), events, body
            FROM ledger.new_event WHERE arrival = ANY (?)""";

    private static Place place(ResultSet row) throws SQLException {
        return new Place(row.getLong(1), row.getLong(2), row.getLong(3));
    }

    private static Counted counted(ResultSet row) throws SQLException {
        return new Counted(row.getLong(1), row.getLong(2), row.getLong(3));
    }

    @Override
    public Head head() {
        String query =
                "SELECT feed, dropped, dropped_stamp, numbered, kept, (SELECT min(arrival) FROM ledger.new_event) FROM ledger.feed WHERE id = 1";
        return sql.one(query, row -> new Head(place(row), row.getLong(4), row.getLong(5), row.getObject(6) != null));
    }

    @Override
    public Optional<Place> lastBefore(long micros) {
        String query = "SELECT " + FEED
                + ", last_number, stamp FROM ledger.event WHERE numbered_at < ? ORDER BY numbered_at DESC, last_number DESC LIMIT 1";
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
        long numbered = lock("numbered");
        // Whoever sees an account's later part here also sees the earlier, which had committed before that was written.
        List<Counted> parts = sql.rows(
                "SELECT arrival, events, 0 FROM ledger.new_event ORDER BY arrival LIMIT ?",
                SqlFeedStore::counted,
                limit);
        if (!parts.isEmpty()) {
            Object arrivals = parts.stream().map(Counted::key).toArray(Long[]::new);
            sql.update(NUMBER, numbered, stamp, micros, arrivals);
            sql.update("DELETE FROM ledger.new_event WHERE arrival = ANY (?)", arrivals);
            sql.update(
                    "UPDATE ledger.feed SET numbered = numbered + ?, kept = kept + ? WHERE id = 1",
                    parts.stream().mapToLong(part -> Math.max(1, part.events())).sum(),
                    parts.stream().mapToLong(Counted::events).sum());
        }
        return parts.size();
    }

    @Override
    public int drop(long last, int limit) {
        long dropped = lock("dropped");
        String among = " FROM ledger.event WHERE last_number > ? AND last_number <= ?";
        List<Counted> parts = sql.rows(
                "SELECT last_number, events, stamp" + among + " ORDER BY last_number LIMIT ?",
                SqlFeedStore::counted,
                dropped,
                last,
                limit);
        if (!parts.isEmpty()) {
            Counted end = parts.get(parts.size() - 1);
            sql.update("DELETE" + among, dropped, end.key());
            sql.update(
                    "UPDATE ledger.feed SET dropped = ?, dropped_stamp = ?, kept = kept - ? WHERE id = 1",
                    end.key(),
                    end.stamp(),
                    parts.stream().mapToLong(Counted::events).sum());
        }
        return parts.size();
    }

    private long lock(String column) {
        return sql.one("SELECT " + column + " FROM ledger.feed WHERE id = 1 FOR UPDATE", row -> row.getLong(1));
    }
}
