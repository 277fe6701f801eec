package dev.handfast.ledger.moves;

import dev.handfast.Plan;
import dev.handfast.SetupException;
import dev.handfast.ledger.model.ConflictException;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.LockedMaps;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.ShardStatus;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.port.RowStore;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Tables;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Predicate;

/** Checks one request for a move, and records it on its sources and its target in one transaction. */
record MoveOrder(Host host, Databases databases, Ownership ownership, IdSpan ids, String target) {

    /** The most moves that may have work left. */
    static final int MAX_OPEN = 100;

    private static final Duration LIMIT = Duration.ofSeconds(5);
    private static final int TRIES = 3;

    /** The checks that need no shard. */
    void checkArguments() {
        if (ids.first() > ids.last()) {
            throw refused("The range %s is empty: \"first\" must not be above \"last\".".formatted(ids));
        }
        if (ownership.status(target) == ShardStatus.NOT_CONFIGURED) {
            throw refused("There is no database \"%s\". The databases are %s."
                    .formatted(target, String.join(", ", databases.names())));
        }
        if (ownership.status(target).isRuledOut()) {
            throw refused(
                    "Database \"%1$s\" is a witness, which holds no accounts. To make it a shard, set handfast.databases.%1$s.witness to false on every instance."
                            .formatted(target));
        }
    }

    /** Call it once the routes have been brought up to date. */
    Move record(String runner) {
        ShardRanges map = ownership.routes();
        List<String> sources = sourcesBy(map);
        requireNoOverlap(ownership.moves().open());
        String obstacle = databases.isAvailable(target)
                ? ownership.obstacle(sources)
                : "Database \"" + target + "\" is unavailable.";
        if (obstacle != null) {
            throw notStarted(obstacle);
        }
        // Nobody runs a move to a new shard at first, so an instance that lacks it has the time to ask for a wait.
        MoveProgress progress = MoveProgress.starting(map.shards().contains(target) ? runner : "", prepare(sources));
        Set<String> names = new TreeSet<>(sources);
        names.add(target);
        Instant now = host.now().truncatedTo(ChronoUnit.MICROS);
        Databases.Work<Move> work = transaction -> {
            String id = transaction.plan().id();
            return write(transaction, new Move(id, ids, target, sources, now, Move.State.RUNNING, names, progress));
        };
        Databases.Ended<Move> ended;
        int tries = 0;
        do {
            ended = databases.transact(names, LIMIT, work);
        } while (++tries < TRIES && ended.kind() == ShardException.Kind.LOCK_TIMEOUT);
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
            if (other.ids().overlaps(ids) && ownership.moves().complete(other).isRunning()) {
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
            for (String source : sources) {
                if (ownership.hasInstanceWithoutMap(databases.on(source))) {
                    throw refused(
                            "An instance of a release that knows no moves is connected to shard \"%s\". Stop it first."
                                    .formatted(source));
                }
                Optional<String> addition = databases.on(source).rows().addition(ids);
                if (addition.isPresent()) {
                    throw refused(RowStore.wouldLose(source, addition.get()));
                }
                tryDeleting(source);
            }
            MoveProgress.Amount total = MoveMeter.count(databases, sources, ids);
            ownership.makeShard(target);
            return total;
        } catch (SetupException unfit) {
            throw refused(String.valueOf(unfit.getMessage()));
        } catch (ShardException failure) {
            throw notStarted(ShardException.describe(failure));
        }
    }

    /** Deletes an entry and a transfer, and takes that back. Otherwise a trigger that forbids it would strand the move. */
    private void tryDeleting(String source) {
        Databases.Ended<?> ended = databases.transact(List.of(source), LIMIT, transaction -> {
            Shard shard = transaction.on(source);
            RowStore.Position start = RowStore.Position.before(ids);
            List<Row> entries = shard.rows()
                    .scan(Tables.ENTRY, List.of("seq", "transfer_id", "leg", "amount"), start, ids.last(), 1_000);
            shard.deleteTransfers(entries.stream()
                    .map(Scan::transferOf)
                    .filter(Objects::nonNull)
                    .limit(1)
                    .toList());
            if (!entries.isEmpty()) {
                shard.rows()
                        .deleteScanned(
                                Tables.ENTRY,
                                start,
                                new RowStore.Position(
                                        entries.get(0).owner(), entries.get(0).get("seq")));
            }
            return null;
        });
        if (ended.kind() == ShardException.Kind.REJECTED) {
            throw refused("A move deletes what it has copied, and shard \"%s\" does not allow that: %s."
                    .formatted(source, ended.words()));
        }
    }

    /** The maps are locked, so what was checked before is checked again, and then holds. */
    private Move write(Databases.Transaction transaction, Move move) {
        LockedMaps maps = ownership.lockMaps(transaction, move.shards());
        move.shards().forEach(shard -> requireNoOverlap(ownership.readMoves(transaction.on(shard))));
        ShardRanges map = maps.merged();
        Predicate<String> agrees =
                shard -> maps.copyOn(shard).outside(shard, ids).equals(map.outside(shard, ids));
        if (!sourcesBy(map).equals(move.sources()) || !move.shards().stream().allMatch(agrees)) {
            throw notStarted("The shards do not agree on who has these ids. GET /ops/ranges may say why.");
        }
        MapStore.Standing standing = ownership.readStanding(transaction.on(target));
        if (standing.retired()) {
            throw refused(
                    "Shard \"%s\" has been retired. To use it again, run DELETE FROM ledger.retirement in its database."
                            .formatted(target));
        }
        if (maps.copyOn(target).isEmpty() && (map.shards().contains(target) || standing.named())) {
            throw refused("Shard \"%s\" has yet to take the ids that it has been given. GET /ops/ranges says why."
                    .formatted(target));
        }
        maps.admit(target);
        move.shards().forEach(shard -> transaction.on(shard).moves().insert(move));
        return move;
    }

    private static Move outcome(Databases.Ended<Move> ended) {
        RuntimeException failure = ended.failure();
        if (failure instanceof ConflictException || failure instanceof UnavailableException) {
            throw failure;
        }
        if (ended.outcome() == Plan.Outcome.UNKNOWN) {
            throw new OutcomeUnknownException("The move may have been started. GET /ops/moves will show it if so.");
        }
        if (ended.outcome() == Plan.Outcome.ABORTED) {
            throw notStarted(
                    ended.kind() == ShardException.Kind.LOCK_TIMEOUT
                            ? "Another transaction holds the map. GET /ops/in-doubt may show it."
                            : ended.cause());
        }
        return Objects.requireNonNull(ended.result());
    }

    private static UnavailableException notStarted(String cause) {
        return new UnavailableException("No move was started. " + cause);
    }

    private static ConflictException refused(String cause) {
        return new ConflictException("move-refused", cause);
    }
}
