package dev.handfast.ledger.audit;

import dev.handfast.Handfast;
import dev.handfast.Plan;
import dev.handfast.ledger.model.RefusedException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ranges.RangeKeeper;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.SqlFailures;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.SQLTransientException;
import java.sql.Statement;
import java.time.Duration;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.time.temporal.ChronoUnit;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Collectors;

/**
 * Named restore points at one cut. A restore stops at the first point that has the name, so each name is claimed before
 * it is marked, and never used twice. Every shard keeps those that it was part of, since the list is wanted when one has been lost.
 */
public final class Checkpoints {

    /** A checkpoint, with where its restore point lies in each shard's write-ahead log. */
    public record Checkpoint(String name, Instant time, Map<String, String> restorePoints) {}

    private static final int MAX_LISTED = 1_000;
    private static final Duration TIME_LIMIT = Duration.ofSeconds(2);

    private final Handfast handfast;
    private final Shards shards;
    private final RangeKeeper ranges;

    public Checkpoints(Handfast handfast, Shards shards, RangeKeeper ranges) {
        this.handfast = handfast;
        this.shards = shards;
        this.ranges = ranges;
    }

    public Checkpoint take(String name) {

        Set<String> names = ranges.shardsOf(ranges.read());
        // With its target, a move that has yet to hand anything over goes on after a restore.
        shards.moves().open().stream()
                .filter(Move::isRunning)
                .flatMap(move -> move.shards().stream())
                .filter(shard -> shards.firstUnavailable(List.of(shard)) == null)
                .forEach(names::add);
        String missing = shards.firstUnavailable(names);
        if (missing != null) {
            throw new UnavailableException("No checkpoint was taken. " + shards.unavailable(missing));
        }
        Instant time = Instant.now().truncatedTo(ChronoUnit.MILLIS);
        claim(names, name, time);
        Map<String, String> points;
        try {
            points = handfast.markRestorePoint(names, name);
        } catch (SQLFeatureNotSupportedException | SQLTransientException nothingMarked) {
            release(names, name);
            throw nothingMarked instanceof SQLTransientException
                    ? new UnavailableException("No checkpoint was taken. " + SqlFailures.firstLine(nothingMarked))
                    : new RefusedException("checkpoint-unsupported", SqlFailures.firstLine(nothingMarked));
        } catch (SQLException partly) {
            throw new UnavailableException(
                    "The checkpoint is incomplete, so use another name. " + SqlFailures.firstLine(partly));
        }
        requireNoOtherShard(names);
        String text = points.entrySet().stream().map(Object::toString).collect(Collectors.joining(" "));
        for (String shard : names) {
            // This commit also forces the restore point, which lies before it in the same log.
            Shards.Ended ended =
                    write(shard, "UPDATE ledger.checkpoint SET restore_points = ? WHERE name = ?", text, name);
            if (ended.outcome() != Plan.Outcome.COMMITTED) {
                throw new UnavailableException(
                        "The checkpoint is incomplete, so use another name. " + shards.unavailable(shard));
            }
        }
        return new Checkpoint(name, time, points);
    }

    /** Whatever committed before the cut shows now, and so does any shard that was added by then. */
    private void requireNoOtherShard(Set<String> names) {
        String incomplete = "The checkpoint is incomplete, so use another name. ";
        Map<String, ShardRanges> copies = new TreeMap<>();
        for (String shard : names) {
            try {
                copies.put(shard, shards.query(shard, (store, connection) -> shards.readMap(shard, connection)));
            } catch (SQLException failure) {
                throw new UnavailableException(incomplete + shards.unavailable(shard));
            }
        }
        if (!names.containsAll(ranges.shardsOf(ShardRanges.merge(copies)))) {
            throw new UnavailableException(incomplete + "A shard has just been added.");
        }
    }

    /** On every shard, since one that was added later has never heard of the earlier names. */
    private void claim(Set<String> names, String name, Instant time) {
        Set<String> claimed = new TreeSet<>();
        for (String shard : names) {
            Shards.Ended ended = write(
                    shard, "INSERT INTO ledger.checkpoint VALUES (?, ?, NULL)", name, time.atOffset(ZoneOffset.UTC));
            if (ended.outcome() != Plan.Outcome.COMMITTED) {
                release(claimed, name);
                throw SqlFailures.isDuplicate(ended.failure())
                        ? new RefusedException(
                                "checkpoint-exists",
                                "The name \"" + name + "\" has been used. A restore point needs its own.")
                        : new UnavailableException("No checkpoint was taken. " + shards.unavailable(shard));
            }
            claimed.add(shard);
        }
    }

    private void release(Set<String> claimed, String name) {
        claimed.forEach(shard -> write(shard, "DELETE FROM ledger.checkpoint WHERE name = ?", name));
    }

    private Shards.Ended write(String shard, String sql, Object... values) {
        return shards.transact(
                List.of(shard),
                TIME_LIMIT,
                plan -> shards.query(shard, (store, connection) -> {
                    try (PreparedStatement statement = connection.prepareStatement(sql)) {
                        for (int i = 0; i < values.length; i++) {
                            statement.setObject(i + 1, values[i]);
                        }
                        return statement.executeUpdate() > 0;
                    }
                }));
    }

    /** Newest first, from all the shards that answer. One that any of its own shards lacks is incomplete, and left out. */
    public List<Checkpoint> list() {
        Map<String, Map<String, Checkpoint>> byShard =
                shards.askAll(TIME_LIMIT, shard -> shards.query(shard, (store, connection) -> newest(connection)));
        if (byShard.isEmpty()) {
            throw new UnavailableException("No shard is available.");
        }
        return byShard.values().stream()
                .flatMap(own -> own.values().stream())
                .distinct()
                .filter(one -> byShard.entrySet().stream()
                        .allMatch(own -> !one.restorePoints().containsKey(own.getKey())
                                || own.getValue().containsKey(one.name())))
                .sorted(Comparator.comparing(Checkpoint::time).reversed())
                .limit(MAX_LISTED)
                .toList();
    }

    private static Map<String, Checkpoint> newest(Connection connection) throws SQLException {
        String sql = "SELECT name, created_at, restore_points FROM ledger.checkpoint"
                + " WHERE restore_points IS NOT NULL ORDER BY created_at DESC LIMIT " + MAX_LISTED;
        try (Statement statement = connection.createStatement();
                ResultSet row = statement.executeQuery(sql)) {
            Map<String, Checkpoint> byName = new HashMap<>();
            while (row.next()) {
                byName.put(
                        row.getString(1),
                        new Checkpoint(
                                row.getString(1),
                                row.getObject(2, OffsetDateTime.class).toInstant(),
                                parse(row.getString(3))));
            }
            return byName;
        }
    }

    private static Map<String, String> parse(String text) {
        Map<String, String> points = new TreeMap<>();
        for (String point : text.split(" ", -1)) {
            points.put(point.substring(0, point.indexOf('=')), point.substring(point.indexOf('=') + 1));
        }
        return points;
    }
}
