package dev.handfast.ledger.moves;

import dev.handfast.ledger.feed.FeedKeeper;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.moves.MoveState.Phase;
import dev.handfast.ledger.moves.MoveTransactions.Update;
import dev.handfast.ledger.ownership.LockedMaps;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.Shard;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/** Carries out the steps of one move, as {@link MoveState} chooses them. */
final class MoveJob {

    private static final System.Logger LOG = System.getLogger(MoveJob.class.getName());
    private static final Duration LIMIT = Duration.ofSeconds(10);

    /** Transfers wait while accounts are locked, even if the target has gone silent. */
    private static final Duration LIMIT_WITH_ACCOUNTS = Duration.ofSeconds(3);

    /** After this long, a step begins no further page. */
    private static final long COPYING_NANOS = TimeUnit.MILLISECONDS.toNanos(1_500);

    private final Host host;
    private final Databases databases;
    private final Ownership ownership;
    private final FeedKeeper feed;
    private final MoveTransactions transactions;
    private final MoveMeter meter;
    private final MoveSizes sizes;
    private MoveState state = MoveState.START;

    MoveJob(Host host, Databases databases, Ownership ownership, FeedKeeper feed, MoveMeter meter, MoveSizes sizes) {
        this.feed = feed;
        this.host = host;
        this.sizes = sizes;
        this.databases = databases;
        this.ownership = ownership;
        this.meter = meter;
        transactions = new MoveTransactions(databases, ownership);
    }

    boolean isUrgent() {
        return state.isUrgent();
    }

    /** Takes one step, or throws. The message of a {@link MoveWaitsException} is for the operator. */
    void advance(Move move) {
        try {
            take(state.next(move, ownership::status), move);
        } catch (RuntimeException failure) {
            state = state.afterFailing();
            throw failure;
        }
    }

    private void take(MoveStep step, Move move) {
        if (step instanceof MoveStep.ReadTargetMap) {
            state = state.in(new Phase.BetweenGroups(ownership.refresh(databases.on(move.target()))));
        } else if (step instanceof MoveStep.ChooseGroup choose) {
            meter.recountIfDue(move);
            List<Account> accounts = databases.on(choose.source()).books().accounts(choose.ids(), sizes.accounts() + 1);
            state = state.in(
                    new Phase.InGroup(AccountGroup.first(choose.source(), choose.ids(), accounts, sizes), false));
        } else if (step instanceof MoveStep.CopyAhead copy) {
            copy(move, copy.group(), false);
        } else if (step instanceof MoveStep.HandOver handOver) {
            copy(move, handOver.group(), true);
        } else if (step instanceof MoveStep.Sweep sweep) {
            sweep(move, sweep.shard(), sweep.lastId());
        } else if (step instanceof MoveStep.Finish) {
            finish(move);
        } else if (step instanceof MoveStep.CheckTarget check) {
            transactions.run(move, List.of(move.target()), LIMIT, (transaction, locked, rows) -> null);
            throw new MoveWaitsException("None of the move's sources has the id " + check.id() + " any more.");
        } else {
            throw new MoveWaitsException(((MoveStep.Wait) step).reason());
        }
    }

    private void copy(Move move, AccountGroup group, boolean handOver) {
        if (handOver) {
            // So that few are left to number while the accounts are locked.
            feed.catchUpWithin(group.source(), COPYING_NANOS);
        }
        long untilNanos = host.nanoTime() + COPYING_NANOS;
        List<String> names = Stream.of(group.source(), move.target()).sorted().toList();
        transact(move, names, handOver ? LIMIT_WITH_ACCOUNTS : LIMIT, (transaction, locked, rows) -> {
            if (!locked.isRunning()) {
                return null;
            }
            GroupTransaction.Result result = new GroupTransaction(ownership, feed, transaction, move, group)
                    .run(state.page(sizes), handOver, () -> host.nanoTime() - untilNanos < 0);
            if (result == null) {
                state = state.in(new Phase.MapUnread());
                throw new MoveWaitsException(
                        "The move's shards %s do not agree on how far it has got.".formatted(names));
            }
            return new Update<>(meter.after(locked, result.moved(), result.growth()), () -> {
                result.changedMaps().ifPresent(LockedMaps::committed);
                return state.afterCopying(result.rest(), result.changedMaps().isPresent());
            });
        });
    }

    private void sweep(Move move, String shard, long lastId) {
        transact(move, List.of(shard), LIMIT, (transaction, locked, rows) -> {
            // Once its row has no leftovers, a later move may be copying to the shard.
            if (Objects.requireNonNull(rows.get(shard)).leftoversOn().isEmpty()) {
                return null;
            }
            Shard swept = transaction.on(shard);
            SweepCursor reached =
                    state.sweepOn(shard, move).removePage(swept, ownership.readMap(swept), lastId, 2 * sizes.rows());
            Move next = meter.after(locked, MoveProgress.Amount.NONE, 0);
            boolean ended =
                    !locked.isRunning() && reached.sweptTo() == move.ids().last();
            return new Update<>(ended ? next.withoutLeftovers() : next, () -> state.afterSweeping(shard, reached));
        });
    }

    private void finish(Move move) {
        transact(move, move.shards(), LIMIT, (transaction, locked, rows) -> {
            if (!locked.isRunning()) {
                return null;
            }
            Move counted = meter.after(locked, MoveProgress.Amount.NONE, 0);
            Move done = counted.with(counted.progress().withLeft(MoveProgress.Amount.NONE))
                    .with(Move.State.DONE);
            return new Update<>(done.withoutLeftovers(), () -> {
                String message = "Move {0} is done, and shard \"{1}\" has the ids {2}";
                LOG.log(Level.INFO, message, move.id(), move.target(), move.ids());
                return MoveState.START;
            });
        });
    }

    /** Gives way if another instance has taken a step that this one did not know of. */
    private void transact(Move move, List<String> names, Duration limit, MoveTransactions.Work<MoveState> work) {
        long step = move.progress().step();
        Optional<MoveState> next = transactions.run(move, names, limit, (transaction, locked, rows) -> {
            if (!state.findsAsLeft(rows)) {
                state = MoveState.START;
                return null;
            }
            return locked.progress().step() > step ? null : work.run(transaction, locked, rows);
        });
        next.ifPresent(committed -> meter.stored());
        state = next.map(committed -> committed.afterWriting(names, step + 1)).orElse(state.in(new Phase.MapUnread()));
    }
}
