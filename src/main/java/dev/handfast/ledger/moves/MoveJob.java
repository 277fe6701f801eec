package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.HistoryRows;
import dev.handfast.ledger.store.sql.LedgerRows;
import java.lang.System.Logger.Level;
import java.sql.SQLException;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/** This instance's work on one move, a transaction at a time. Losing it costs some repeated reading, and nothing else. */
final class MoveJob {

    private static final System.Logger LOG = System.getLogger(MoveJob.class.getName());
    private static final Duration LIMIT = Duration.ofSeconds(10);

    /** Transfers wait while accounts are locked, even if the target has gone silent. */
    private static final Duration LIMIT_WITH_ACCOUNTS = Duration.ofSeconds(3);

    private static final int FEWEST_ROWS = 50;
    private static final long LONGEST_TURN_NANOS = TimeUnit.SECONDS.toNanos(2);
    private static final long RECOUNT_NANOS = TimeUnit.SECONDS.toNanos(5);

    /** A recount takes no more than this share of the time. */
    private static final int RECOUNT_SHARE = 50;

    private final Shards shards;
    private final MoveTransactions transactions;
    private final String runner;
    private final Map<String, Sweep> sweeps = new HashMap<>();

    /** By shard, the turn that it last wrote there. */
    private final Map<String, Long> turns = new HashMap<>();

    private @Nullable AccountGroup group;
    private MoveProgress.@Nullable Amount recounted;
    private int maxRows = CopyTurn.MAX_ROWS;
    private long lastTurnNanos = System.nanoTime();
    private long recountNanos = lastTurnNanos + RECOUNT_NANOS;
    private boolean urgent;

    MoveJob(Shards shards, String runner) {
        this.shards = shards;
        this.runner = runner;
        transactions = new MoveTransactions(shards);
    }

    /** Whether a pause now would let the accounts get ahead again. */
    boolean isUrgent() {
        return urgent;
    }

    /** Takes one turn, or throws {@link MoveWaitsException}. */
    void advance(Move move) throws SQLException {
        urgent = false;
        if (!move.isRunning()) {
            sweepAfterTheEnd(move);
        } else if (group != null) {
            copy(move, group);
        } else {
            goOn(move);
        }
    }

    /** The target is the authority on what has moved, so its map says what comes next. */
    private void goOn(Move move) throws SQLException {
        requireAvailable(move.target());
        ShardRanges map = shards.refresh(move.target());
        List<IdSpan> left = map.outside(move.target(), move.ids());
        long movedTo = left.isEmpty() ? move.ids().last() : left.get(0).first() - 1;
        for (String source : move.sources()) {
            if (sweepOf(move, source).sweptTo() < movedTo && (left.isEmpty() || shards.isAvailable(source))) {
                sweep(move, source, movedTo);
                return;
            }
        }
        if (left.isEmpty()) {
            finish(move);
            return;
        }
        String source = map.shardOf(left.get(0).first());
        if (source == null || !move.sources().contains(source)) {
            // This finds out whether the target has lost the move, or has yet to commit it.
            transactions.run(move, List.of(move.target()), LIMIT, (locked, rows) -> null);
            throw new MoveWaitsException(
                    "None of the move's sources has the id " + left.get(0).first() + " any more.");
        }
        requireAvailable(source);
        recount(move);
        IdSpan ids = map.within(left.get(0)).claims().get(0).ids();
        group = AccountGroup.first(
                source,
                ids,
                shards.query(
                        source,
                        (store, connection) -> LedgerRows.accounts(connection, ids, AccountGroup.MAX_ACCOUNTS + 1)));
        copy(move, group);
    }

    private void copy(Move move, AccountGroup current) {
        CopyTurn turn = new CopyTurn(shards, move, current, maxRows);
        // If the turn fails, its size may have been the cause.
        maxRows = Math.max(FEWEST_ROWS, maxRows / 2);
        boolean committed =
                takeTurn(move, turn.names(), current.isDue() ? LIMIT_WITH_ACCOUNTS : LIMIT, (locked, rows) -> {
                    MoveProgress.Amount moved = locked.isRunning() ? turn.run() : null;
                    return moved == null ? null : after(locked, moved);
                });
        maxRows = Math.min(CopyTurn.MAX_ROWS, 4 * maxRows);
        group = committed ? turn.committed() : null;
        if (turn.wasDisowned()) {
            throw new MoveWaitsException(
                    "The move's shards %s do not agree on how far it has got.".formatted(turn.names()));
        }
        urgent = group != null && group.isDue() && !turn.handedOver();
    }

    private void sweepAfterTheEnd(Move move) {
        String shard = move.untidy().stream()
                .filter(one -> shards.firstUnavailable(List.of(one)) == null)
                .findFirst()
                .orElseGet(() -> move.untidy().iterator().next());
        sweep(move, shard, move.ids().last());
    }

    private void sweep(Move move, String shard, long lastId) {
        AtomicReference<Sweep> swept = new AtomicReference<>(sweepOf(move, shard));
        boolean committed = takeTurn(move, List.of(shard), LIMIT, (locked, rows) -> {
            // Once its row is tidy, a later move may be copying to the shard.
            if (Objects.requireNonNull(rows.get(shard)).untidy().isEmpty()) {
                return null;
            }
            Sweep before = Objects.requireNonNull(swept.get());
            Sweep now = before.sweptTo() >= lastId
                    ? before
                    : shards.query(shard, (store, connection) -> before.page(shard, connection, lastId));
            swept.set(now);
            Move next = after(locked, MoveProgress.Amount.NONE);
            return !locked.isRunning() && now.sweptTo() == move.ids().last() ? next.tidied() : next;
        });
        if (committed) {
            sweeps.put(shard, Objects.requireNonNull(swept.get()));
        }
    }

    private Sweep sweepOf(Move move, String shard) {
        return sweeps.getOrDefault(shard, Sweep.after(move.ids().first() - 1));
    }

    private void finish(Move move) {
        recounted = MoveProgress.Amount.NONE;
        if (takeTurn(
                move,
                move.shards(),
                LIMIT,
                (locked, rows) -> locked.isRunning()
                        ? after(locked, MoveProgress.Amount.NONE)
                                .with(Move.State.DONE)
                                .tidied()
                        : null)) {
            LOG.log(
                    Level.INFO,
                    "Move {0} is done, and shard \"{1}\" has the ids {2}",
                    move.id(),
                    move.target(),
                    move.ids());
        }
    }

    /**
     * Gives way if another instance has had a turn that this one did not know of. Starts afresh if a row is not as this one
     * left it, since its shard may have gone back to before what was copied or swept there.
     */
    private boolean takeTurn(Move move, List<String> names, Duration limit, MoveTransactions.Work work) {
        boolean committed = transactions.run(move, names, limit, (locked, rows) -> {
            if (rows.entrySet().stream().anyMatch(row -> isNotAsLeft(row.getKey(), row.getValue()))) {
                turns.clear();
                sweeps.clear();
                group = null;
                return null;
            }
            return locked.progress().turn() > move.progress().turn() ? null : work.run(locked, rows);
        });
        if (committed) {
            names.forEach(shard -> turns.put(shard, move.progress().turn() + 1));
            recounted = null;
            lastTurnNanos = System.nanoTime();
        }
        return committed;
    }

    private boolean isNotAsLeft(String shard, Move row) {
        return turns.getOrDefault(shard, row.progress().turn())
                != row.progress().turn();
    }

    private Move after(Move locked, MoveProgress.Amount moved) {
        MoveProgress counted =
                recounted == null ? locked.progress() : locked.progress().withLeft(recounted);
        long nanos = Math.min(LONGEST_TURN_NANOS, System.nanoTime() - lastTurnNanos);
        return locked.with(counted.next(runner, moved, TimeUnit.NANOSECONDS.toMillis(nanos)));
    }

    /** The accounts that are waiting go on being paid, so the total has to be found out again. */
    private void recount(Move move) throws SQLException {
        long began = System.nanoTime();
        if (began - recountNanos < 0 || shards.firstUnavailable(move.sources()) != null) {
            return;
        }
        // A count that fails is not tried again at once.
        recountNanos = began + RECOUNT_SHARE * RECOUNT_NANOS;
        MoveProgress.Amount left = MoveProgress.Amount.NONE;
        for (String source : move.sources()) {
            left = left.plus(shards.query(source, (store, connection) -> HistoryRows.count(connection, move.ids())));
        }
        recounted = left;
        recountNanos = began + Math.max(RECOUNT_NANOS, RECOUNT_SHARE * (System.nanoTime() - began));
    }

    private void requireAvailable(String shard) {
        if (shards.firstUnavailable(List.of(shard)) != null) {
            throw new MoveWaitsException(shards.unavailable(shard));
        }
    }
}
