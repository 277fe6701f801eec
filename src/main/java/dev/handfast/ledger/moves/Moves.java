package dev.handfast.ledger.moves;

import dev.handfast.ledger.feed.FeedKeeper;
import dev.handfast.ledger.model.ConflictException;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.RangeKeeper;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import java.util.function.ToLongFunction;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Starts, shows and cancels moves. Any instance does that for any move. */
public final class Moves {

    /**
     * A move, and why it stands still if it does.
     *
     * @param state not yet {@code DONE} while a shard that is up has yet to commit that
     */
    public record Report(
            Move move, Move.State state, @Nullable String waitingFor) {}

    private static final System.Logger LOG = System.getLogger(Moves.class.getName());
    private static final int MAX_LISTED = 2 * MoveOrder.MAX_OPEN;
    private static final Duration LIMIT = Duration.ofSeconds(2);
    private static final Pattern ID = Pattern.compile("[A-Za-z0-9-]{1,200}");

    private final Host host;
    private final Databases databases;
    private final Ownership ownership;
    private final Readers readers;
    private final RangeKeeper ranges;
    private final MoveRunner runner;

    /** Starts the threads that go on with whatever moves there are. */
    public Moves(
            Host host,
            Databases databases,
            Ownership ownership,
            Readers readers,
            RangeKeeper ranges,
            FeedKeeper feed,
            MoveSizes sizes,
            MeterRegistry meters) {
        this.host = host;
        this.databases = databases;
        this.ownership = ownership;
        this.readers = readers;
        this.ranges = ranges;
        runner = new MoveRunner(host, databases, ownership, readers, feed, sizes);
        gauge(meters, "handfast.ledger.moves.running", "Moves that are running", move -> 1);
        gauge(
                meters,
                "handfast.ledger.moves.waiting",
                "Running moves that stand still",
                move -> runner.waitingFor(move) == null ? 0 : 1);
        gauge(
                meters,
                "handfast.ledger.moves.accounts.left",
                "Accounts that the running moves have yet to move",
                move -> move.progress().total().accounts()
                        - move.progress().moved().accounts());
    }

    private void gauge(MeterRegistry meters, String name, String description, ToLongFunction<Move> share) {
        Supplier<Number> total = () -> ownership.moves().open().stream()
                .filter(Move::isRunning)
                .mapToLong(share)
                .sum();
        Gauge.builder(name, total).description(description).register(meters);
    }

    /**
     * Records a move, which then runs by itself.
     *
     * @throws ConflictException if it cannot be done
     */
    public Report start(IdSpan ids, String target, String operator) {
        MoveOrder order = new MoveOrder(host, databases, ownership, ids, target);
        order.checkArguments();
        ranges.read();
        Move move = order.record(runner.self);
        move.shards().forEach(shard -> ownership.moves().learn(shard, move.withLeftoversOn(shard)));
        String message = "Move {0} takes the ids {1} to shard \"{2}\", as {3} asked";
        LOG.log(Level.INFO, message, move.id(), ids, target, operator);
        return report(move);
    }

    /** Newest first, from the shards that answer. */
    public List<Report> list() {
        Map<String, List<Move>> rows =
                readers.askAll(LIMIT, shard -> shard.moves().newest(MAX_LISTED));
        if (rows.isEmpty()) {
            throw new UnavailableException("No shard is available.");
        }
        return merged(rows).stream()
                .sorted(Comparator.comparing((Move move) -> move.leftoversOn().isEmpty())
                        .thenComparing(Move::started, Comparator.reverseOrder()))
                .limit(MAX_LISTED)
                .sorted(Comparator.comparing(Move::started).reversed())
                .map(this::report)
                .toList();
    }

    public Optional<Report> find(String id) {
        return read(id).map(this::report);
    }

    private Optional<Move> read(String id) {
        if (!ID.matcher(id).matches()) {
            return Optional.empty();
        }
        Map<String, List<Move>> rows = rowsOf(id);
        Optional<Move> found = merged(rows).stream().findFirst();
        if (found.isPresent()) {
            return found;
        }
        // Only a read that comes after this question may deny the move, since its commit can land at any time.
        boolean unended = !databases.unfinished(Set.of(id), rows.keySet()).isEmpty();
        found = merged(rowsOf(id)).stream().findFirst();
        if (found.isEmpty() && unended) {
            throw new OutcomeUnknownException("The transaction that records this move has not ended. Ask again later.");
        }
        return found;
    }

    /** By shard. If none has the move, every shard with a range has answered. */
    private Map<String, List<Move>> rowsOf(String id) {
        Map<String, List<Move>> rows =
                readers.askAll(LIMIT, shard -> shard.moves().find(id).stream().toList());
        if (rows.values().stream().allMatch(List::isEmpty)) {
            for (String shard : ranges.shardsOf(ranges.lastRead())) {
                if (!rows.containsKey(shard)) {
                    throw new UnavailableException(
                            "The shards that answer have no such move. " + ownership.explain(shard));
                }
            }
        }
        return rows;
    }

    private List<Move> merged(Map<String, List<Move>> rows) {
        Map<String, Move> byId = new HashMap<>();
        rows.forEach((shard, own) -> own.forEach(row -> {
            byId.merge(row.id(), row, Move::merge);
            if (!row.leftoversOn().isEmpty() || ownership.moves().hasLeftovers(row.id(), shard)) {
                ownership.moves().learn(shard, row);
            }
        }));
        return byId.values().stream().map(ownership.moves()::complete).toList();
    }

    /** Stops a move that is running, and leaves any other as it is. The rows that it has left are removed afterwards. */
    public Optional<Report> cancel(String id, String operator) {
        return read(id).map(move -> report(move.isRunning() ? cancel(move, operator) : move));
    }

    /** Every step needs the target and a source, so it is enough to tell either side. The other hears of it when it is back. */
    private Move cancel(Move move, String operator) {
        Map<String, Move> told = new HashMap<>();
        String obstacle = "";
        long deadline = host.nanoTime() + LIMIT.toNanos();
        do {
            for (String shard : move.shards()) {
                try {
                    told.computeIfAbsent(shard, unused -> cancelOn(shard, move));
                } catch (MoveWaitsException waits) {
                    obstacle = String.valueOf(waits.getMessage());
                }
            }
            if (told.containsKey(move.target()) || told.keySet().containsAll(move.sources())) {
                LOG.log(Level.INFO, "Move {0} is stopped, as {1} asked", move.id(), operator);
                return told.values().stream().reduce(move, Move::merge);
            }
        } while (ownership.obstacle(move.shards()) == null
                && host.nanoTime() - deadline < 0
                && obstacle.equals(MoveTransactions.HELD));
        throw new OutcomeUnknownException("The move may still be running, so ask again. " + obstacle);
    }

    private Move cancelOn(String shard, Move move) {
        return new MoveTransactions(databases, ownership)
                .<Move>run(move, List.of(shard), LIMIT, (transaction, locked, rows) -> {
                    Move stopped = locked.with(Move.State.CANCELLED)
                            .with(locked.progress().next(runner.self, MoveProgress.Amount.NONE, 0));
                    Move result = locked.state() == Move.State.DONE ? locked : stopped;
                    return new MoveTransactions.Update<>(result, () -> result);
                })
                .orElseThrow();
    }

    private Report report(Move move) {
        boolean ending = move.state() == Move.State.DONE
                && move.leftoversOn().stream()
                        .anyMatch(shard -> ownership.status(shard).isReadable());
        return new Report(move, ending ? Move.State.RUNNING : move.state(), runner.waitingFor(move));
    }

    public void close(long untilNanos) {
        runner.close(untilNanos);
    }
}
