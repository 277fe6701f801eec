package dev.handfast.ledger.sql.audit;

import dev.handfast.Handfast;
import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.ledger.model.ConflictException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.RangeKeeper;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.ownership.ShardStatus;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.sql.Sql;
import dev.handfast.ledger.sql.SqlDatabases;
import dev.handfast.ledger.sql.SqlFailures;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.SQLTransientException;
import java.time.Duration;
import java.time.Instant;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.time.temporal.ChronoUnit;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Restore points or times at one cut. A restore stops at the first point that has the name, so each name is claimed before
 * it is marked, and never used twice. Every shard keeps those that it was part of, since the list is wanted when one has been lost.
 */
public record Checkpoints(
        Handfast handfast, SqlDatabases databases, Ownership ownership, Readers readers, RangeKeeper ranges) {

    /** What a restore takes for its target: the name, or the time. */
    public enum Kind {
        NAMED,
        TIMED
    }

    /**
     * A checkpoint that has been taken.
     *
     * @param restorePoints for each shard, the position in its write-ahead log, or the time as PostgreSQL's settings take it
     */
    public record Checkpoint(String name, Kind kind, Instant time, Map<String, String> restorePoints) {}

    /** The column restore_points has "a=0/30002F0 b=0/3000148", and this in the place of each position if it is timed. */
    private static final String BY_TIME = "time";

    /** The server reads recovery_target_time before it knows any zone's abbreviation, even Z. */
    private static final DateTimeFormatter TARGET_TIME =
            DateTimeFormatter.ofPattern("uuuu-MM-dd HH:mm:ss.SSSx", Locale.ROOT).withZone(ZoneOffset.UTC);

    private static final int MAX_LISTED = 1_000;
    private static final Duration TIME_LIMIT = Duration.ofSeconds(2);

    /** With a pause the checkpoint is timed, and otherwise named. */
    public Checkpoint take(String name, @Nullable Duration pause) {
        Set<String> names = ranges.shardsOf(ranges.read());
        // With its target, a move that has yet to hand anything over goes on after a restore.
        ownership.moves().open().stream()
                .filter(Move::isRunning)
                .flatMap(move -> move.shards().stream())
                .filter(shard -> ownership.status(shard) == ShardStatus.SERVING)
                .forEach(names::add);
        String obstacle = ownership.obstacle(names);
        if (obstacle != null) {
            throw notTaken(obstacle);
        }
        requireNoDamage(Checkpoints::notTaken);
        Instant time = Instant.now().truncatedTo(ChronoUnit.MILLIS);
        claim(names, name, time);
        Map<String, String> points;
        try {
            if (pause == null) {
                points = handfast.markRestorePoint(names, name);
            } else {
                time = handfast.markRestoreTime(names, pause);
                points = names.stream().collect(Collectors.toMap(shard -> shard, shard -> BY_TIME));
            }
        } catch (SQLTransientException noCut) {
            release(names, name);
            throw notTaken(SqlFailures.firstLine(noCut));
        } catch (SQLFeatureNotSupportedException unsupported) {
            release(names, name);
            String otherWay = "42501".equals(unsupported.getSQLState())
                    ? " Or send \"pauseMillis\", for a checkpoint that is restored to by time and needs no such right."
                    : "";
            throw new ConflictException("checkpoint-unsupported", SqlFailures.firstLine(unsupported) + otherWay);
        } catch (SQLException partly) {
            throw incomplete(SqlFailures.firstLine(partly));
        }
        requireNoOtherShard(names);
        requireNoDamage(Checkpoints::incomplete);
        String text = points.entrySet().stream().map(Object::toString).collect(Collectors.joining(" "));
        for (String shard : names) {
            // This commit also forces the restore point, which lies before it in the same log.
            String sql = "UPDATE ledger.checkpoint SET created_at = ?, restore_points = ? WHERE name = ?";
            Databases.Ended<?> ended = write(shard, sql, time, text, name);
            if (ended.outcome() != Plan.Outcome.COMMITTED) {
                throw incomplete(ownership.explain(shard));
            }
        }
        return parse(name, time, text);
    }

    /** A restore would bring the damage back, without the note that its repair needs. */
    private void requireNoDamage(Function<String, UnavailableException> refusal) {
        for (InDoubt.Transaction transaction : handfast.inDoubt().transactions()) {
            if (transaction.state() == InDoubt.State.DAMAGED) {
                throw refusal.apply("Transaction " + transaction.id() + " is DAMAGED. Repair it first.");
            }
        }
    }

    /** Whatever committed before the cut shows now, and so does any shard that was added by then. */
    private void requireNoOtherShard(Set<String> names) {

        Map<String, ShardRanges> copies = new TreeMap<>();
        for (String shard : names) {
            try {
                copies.put(shard, ownership.readMap(databases.on(shard)));
            } catch (ShardException failure) {
                throw incomplete(ownership.explain(shard));
            }
        }
        if (!names.containsAll(ranges.shardsOf(ShardRanges.merge(copies)))) {
            throw incomplete("A shard has just been added.");
        }
    }

    /** On every shard, since one that was added later has never heard of the earlier names. */
    private void claim(Set<String> names, String name, Instant time) {
        Set<String> claimed = new TreeSet<>();
        for (String shard : names) {
            Databases.Ended<?> ended = write(shard, "INSERT INTO ledger.checkpoint VALUES (?, ?, NULL)", name, time);
            if (ended.outcome() != Plan.Outcome.COMMITTED) {
                release(claimed, name);
                throw ended.kind() == ShardException.Kind.DUPLICATE_KEY
                        ? new ConflictException(
                                "checkpoint-exists",
                                "The name \"" + name + "\" has been used. A restore point needs its own.")
                        : notTaken(ownership.explain(shard));
            }
            claimed.add(shard);
        }
    }

    private static UnavailableException notTaken(String cause) {
        return new UnavailableException("No checkpoint was taken. " + cause);
    }

    private static UnavailableException incomplete(String cause) {
        return new UnavailableException("The checkpoint is incomplete, so use another name. " + cause);
    }

    private void release(Set<String> claimed, String name) {
        claimed.forEach(shard -> write(shard, "DELETE FROM ledger.checkpoint WHERE name = ?", name));
    }

    private Databases.Ended<?> write(String shard, String sql, Object... values) {
        return databases.transact(
                List.of(shard), TIME_LIMIT, transaction -> databases.sql(shard).update(sql, values) > 0 ? true : null);
    }

    /** Newest first, from all the shards that answer. One that any of its own shards lacks is incomplete, and left out. */
    public List<Checkpoint> list() {
        Map<String, Map<String, Checkpoint>> byShard = readers.askAll(TIME_LIMIT, shard -> newest(shard.name()));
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

    private Map<String, Checkpoint> newest(String shard) {
        String query = "SELECT name, created_at, restore_points FROM ledger.checkpoint"
                + " WHERE restore_points IS NOT NULL ORDER BY created_at DESC LIMIT " + MAX_LISTED;
        return databases
                .reads(shard)
                .rows(query, row -> parse(row.getString(1), Sql.time(row, 2), row.getString(3)))
                .stream()
                .collect(Collectors.toMap(Checkpoint::name, one -> one));
    }

    private static Checkpoint parse(String name, Instant time, String text) {
        Map<String, String> points = new TreeMap<>();
        for (String point : text.split(" ", -1)) {
            points.put(point.substring(0, point.indexOf('=')), point.substring(point.indexOf('=') + 1));
        }
        if (!points.containsValue(BY_TIME)) {
            return new Checkpoint(name, Kind.NAMED, time, points);
        }
        points.replaceAll((shard, unused) -> TARGET_TIME.format(time));
        return new Checkpoint(name, Kind.TIMED, time, points);
    }
}
