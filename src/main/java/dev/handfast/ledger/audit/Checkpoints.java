package dev.handfast.ledger.audit;

import dev.handfast.Handfast;
import dev.handfast.Plan;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.SqlFailures;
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
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;

/**
 * Named restore points at one cut. A restore stops at the first point that has the name, so each name is claimed before
 * it is marked, and never used twice. Every shard keeps the whole list, since it is wanted when one has been lost.
 */
public final class Checkpoints {

    /** A checkpoint, with where its restore point lies in each shard's write-ahead log. */
    public record Checkpoint(String name, Instant time, Map<String, String> restorePoints) {}

    /** The checkpoint cannot be taken as asked, and asking again will not help. */
    public static final class RefusedException extends RuntimeException {

        private static final long serialVersionUID = 1L;

        private final String code;

        RefusedException(String code, String message) {
            super(message);
            this.code = code;
        }

        public String code() {
            return code;
        }
    }

    private static final int MAX_LISTED = 1_000;
    private static final Duration TIME_LIMIT = Duration.ofSeconds(2);

    private final Handfast handfast;
    private final Shards shards;
    private final Set<String> names;

    public Checkpoints(Handfast handfast, Shards shards) {
        this.handfast = handfast;
        this.shards = shards;
        this.names = new TreeSet<>(shards.ranges().shards());
    }

    public Checkpoint take(String name) {

        String first = names.iterator().next();
        Instant time = Instant.now().truncatedTo(ChronoUnit.MILLIS);
        claim(first, name, time);
        Map<String, String> points;
        try {
            points = handfast.markRestorePoint(names, name);
        } catch (SQLFeatureNotSupportedException | SQLTransientException nothingMarked) {
            write(first, "DELETE FROM ledger.checkpoint WHERE name = ?", name);
            throw nothingMarked instanceof SQLTransientException
                    ? new UnavailableException("No checkpoint was taken. " + SqlFailures.firstLine(nothingMarked))
                    : new RefusedException("checkpoint-unsupported", SqlFailures.firstLine(nothingMarked));
        } catch (SQLException partly) {
            throw new UnavailableException(
                    "The checkpoint is incomplete, so use another name. " + SqlFailures.firstLine(partly));
        }
        String text = points.entrySet().stream().map(Object::toString).collect(Collectors.joining(" "));
        for (String shard : names) {
            // This commit also forces the restore point, which lies before it in the same log.
            Shards.Ended ended = shard.equals(first)
                    ? write(shard, "UPDATE ledger.checkpoint SET restore_points = ? WHERE name = ?", text, name)
                    : write(
                            shard,
                            "INSERT INTO ledger.checkpoint VALUES (?, ?, ?)",
                            name,
                            time.atOffset(ZoneOffset.UTC),
                            text);
            if (ended.outcome() != Plan.Outcome.COMMITTED) {
                throw new UnavailableException(
                        "The checkpoint is incomplete, so use another name. " + Shards.unavailable(shard));
            }
        }
        return new Checkpoint(name, time, points);
    }

    private void claim(String shard, String name, Instant time) {
        Shards.Ended ended =
                write(shard, "INSERT INTO ledger.checkpoint VALUES (?, ?, NULL)", name, time.atOffset(ZoneOffset.UTC));
        if (SqlFailures.isDuplicate(ended.failure())) {
            throw new RefusedException(
                    "checkpoint-exists", "The name \"" + name + "\" has been used. A restore point needs its own.");
        }
        if (ended.outcome() != Plan.Outcome.COMMITTED) {
            throw new UnavailableException("No checkpoint was taken. " + Shards.unavailable(shard));
        }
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

    /** Newest first. The last shard is written last, so it lists only whole checkpoints, and is asked if it can be. */
    public CompletableFuture<List<Checkpoint>> list() {
        String shard = names.stream()
                .filter(handfast::isAvailable)
                .reduce((one, later) -> later)
                .orElse(names.iterator().next());
        return shards.read(
                shard,
                System.nanoTime() + TIME_LIMIT.toNanos(),
                () -> shards.query(shard, (store, connection) -> {
                    String sql = "SELECT name, created_at, restore_points FROM ledger.checkpoint"
                            + " WHERE restore_points IS NOT NULL ORDER BY created_at DESC LIMIT " + MAX_LISTED;
                    try (Statement statement = connection.createStatement();
                            ResultSet row = statement.executeQuery(sql)) {
                        List<Checkpoint> all = new ArrayList<>();
                        while (row.next()) {
                            all.add(new Checkpoint(
                                    row.getString(1),
                                    row.getObject(2, OffsetDateTime.class).toInstant(),
                                    parse(row.getString(3))));
                        }
                        return all;
                    }
                }));
    }

    private static Map<String, String> parse(String text) {
        Map<String, String> points = new TreeMap<>();
        for (String point : text.split(" ", -1)) {
            points.put(point.substring(0, point.indexOf('=')), point.substring(point.indexOf('=') + 1));
        }
        return points;
    }
}
