package dev.handfast.ledger.moves;

import dev.handfast.Handfast;
import dev.handfast.Plan;
import dev.handfast.SetupException;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.RefusedException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.HistoryRows;
import dev.handfast.ledger.store.sql.MoveRows;
import dev.handfast.ledger.store.sql.RangeRows;
import dev.handfast.ledger.store.sql.ShardStore;
import dev.handfast.ledger.store.sql.SqlFailures;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import org.flywaydb.core.api.FlywayException;
import org.jspecify.annotations.Nullable;

/** Checks one request for a move, and records it on its sources and its target in one transaction. */
final class MoveOrder {

    /** The most moves that may have work left. */
    static final int MAX_OPEN = 100;

    private static final Duration LIMIT = Duration.ofSeconds(5);
    private static final int TRIES = 3;

    private final Handfast handfast;
    private final Shards shards;
    private final IdSpan ids;
    private final String target;
    private @Nullable Move recorded;

    MoveOrder(Handfast handfast, Shards shards, IdSpan ids, String target) {
        this.handfast = handfast;
        this.shards = shards;
        this.ids = ids;
        this.target = target;
    }

    /** The checks that need no shard. */
    void checkWords() {
        if (ids.first() > ids.last()) {
            throw refused("The range %s is empty: \"first\" must not be above \"last\".".formatted(ids));
        }
        if (!handfast.databases().contains(target)) {
            throw refused("There is no database \"%s\". The databases are %s."
                    .formatted(target, String.join(", ", handfast.databases())));
        }
        if (!shards.isUsable(target)) {
            throw refused(
                    "Database \"%1$s\" is a witness, which holds no accounts. To make it a shard, set handfast.databases.%1$s.witness to false on every instance."
                            .formatted(target));
        }
    }

    /** Call it once the directories have been brought up to date. */
    Move record(String runner) {
        ShardRanges map = shards.ranges();
        List<String> sources = sourcesBy(map);
        requireNoOverlap(shards.moves().open());
        String missing = handfast.isAvailable(target) ? shards.firstUnavailable(sources) : target;
        if (missing != null) {
            throw new UnavailableException("No move was started. "
                    + (missing.equals(target)
                            ? "Database \"" + target + "\" is unavailable."
                            : shards.unavailable(missing)));
        }
        MoveProgress.Amount total = prepare(sources);
        // An instance that lacks a new shard gets the time to object, since nobody runs the move at first.
        MoveProgress progress = MoveProgress.starting(map.shards().contains(target) ? runner : "", total);
        Set<String> names = new TreeSet<>(sources);
        names.add(target);
        Shards.Ended ended;
        int tries = 0;
        do {
            ended = shards.transact(
                    names,
                    LIMIT,
                    plan -> write(new Move(
                            plan.id(),
                            ids,
                            target,
                            sources,
                            Instant.now().truncatedTo(ChronoUnit.MICROS),
                            Move.State.RUNNING,
                            names,
                            progress)));
        } while (++tries < TRIES && SqlFailures.isLockTimeout(ended.failure()));
        return outcome(ended);
    }

    private List<String> sourcesBy(ShardRanges map) {
        IdSpan unowned = map.firstUnowned(ids);
        if (unowned != null) {
            throw refused("No shard owns the ids %s. GET /ops/ranges shows those that can move.".formatted(unowned));
        }
        List<String> sources = map.within(ids).shards().stream()
                .filter(shard -> !shard.equals(target))
                .toList();
        if (sources.isEmpty()) {
            throw refused(
                    "Shard \"%s\" has all of the ids %s already, so there is nothing to move.".formatted(target, ids));
        }
        return sources;
    }

    private void requireNoOverlap(List<Move> others) {
        for (Move other : others) {
            if (other.ids().overlaps(ids) && shards.moves().complete(other).isRunning()) {
                throw refused("The ids %s are part of move %s, which is running. Wait for it, or cancel it."
                        .formatted(other.ids().within(ids), other.id()));
            }
        }
        if (others.size() >= MAX_OPEN) {
            throw refused(MAX_OPEN + " moves have work left. Wait for some of them.");
        }
    }

    /** Gives the target its tables, and counts what is to move. */
    private MoveProgress.Amount prepare(List<String> sources) {
        try {
            MoveProgress.Amount total = MoveProgress.Amount.NONE;
            for (String source : sources) {
                total = total.plus(shards.query(source, (store, connection) -> {
                    if (store.hasInstanceWithoutMap(connection)) {
                        throw refused(
                                "An instance of a release that knows no moves is connected to shard \"%s\". Stop it first."
                                        .formatted(source));
                    }
                    return HistoryRows.count(connection, ids);
                }));
            }
            shards.makeShard(target);
            return total;
        } catch (SetupException unfit) {
            throw refused(String.valueOf(unfit.getMessage()));
        } catch (SQLException | FlywayException failure) {
            throw new UnavailableException("No move was started. " + SqlFailures.describe(failure));
        }
    }

    /** The maps are locked, so what was checked before is checked again, and then holds. */
    private boolean write(Move move) throws SQLException {
        Map<String, ShardRanges> copies = new TreeMap<>();
        for (String shard : move.shards()) {
            copies.put(shard, shards.query(shard, (store, connection) -> {
                store.lockMap(connection, ShardStore.MapLock.EXCLUSIVE);
                requireNoOverlap(shards.readMoves(shard, connection));
                return shards.readMap(shard, connection);
            }));
        }
        ShardRanges map = ShardRanges.merge(copies);
        if (!sourcesBy(map).equals(move.sources()) || !agree(copies, map)) {
            throw new UnavailableException(
                    "No move was started. The shards do not agree on who has these ids. GET /ops/ranges may say why.");
        }
        for (String shard : move.shards()) {
            shards.query(shard, (store, connection) -> {
                if (shard.equals(target)) {
                    becomeTarget(connection, Objects.requireNonNull(copies.get(target)), map);
                }
                MoveRows.insert(connection, move);
                return true;
            });
        }
        recorded = move;
        return true;
    }

    /** Whether each shard claims just those of the ids that the map gives it. */
    private boolean agree(Map<String, ShardRanges> copies, ShardRanges map) {
        return copies.entrySet().stream()
                .allMatch(copy -> copy.getValue().outside(copy.getKey(), ids).equals(map.outside(copy.getKey(), ids)));
    }

    private void becomeTarget(Connection connection, ShardRanges copy, ShardRanges map) throws SQLException {
        if (RangeRows.isRetired(connection)) {
            throw refused(
                    "Shard \"%s\" has been retired. To use it again, run DELETE FROM ledger.retirement in its database."
                            .formatted(target));
        }
        if (copy.isEmpty() && (map.shards().contains(target) || RangeRows.isNamed(connection))) {
            throw refused("Shard \"%s\" has yet to take the ids that it has been given. GET /ops/ranges says why."
                    .formatted(target));
        }
        RangeRows.write(connection, target, copy.informedBy(map, target));
    }

    private Move outcome(Shards.Ended ended) {
        if (ended.failure() instanceof RefusedException refusal) {
            throw refusal;
        }
        if (ended.failure() instanceof UnavailableException unavailable) {
            throw unavailable;
        }
        if (ended.outcome() == Plan.Outcome.UNKNOWN) {
            throw new OutcomeUnknownException("The move may have been started. GET /ops/moves will show it if so.");
        }
        if (ended.outcome() == Plan.Outcome.ABORTED) {
            throw new UnavailableException("No move was started. "
                    + (SqlFailures.isLockTimeout(ended.failure())
                            ? "Another transaction holds the map. GET /ops/in-doubt may show it."
                            : SqlFailures.describe(ended.failure())));
        }
        return Objects.requireNonNull(recorded);
    }

    private static RefusedException refused(String cause) {
        return new RefusedException("move-refused", cause);
    }
}
