package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.ShardStatus;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * What this instance remembers of its work on one move, and from that the next step. It has no clock and no I/O.
 * Forgetting it costs some repeated reading, and nothing else.
 *
 * @param sweeps by shard, how far its leftovers have been removed
 * @param written by shard, the number of the last step that this instance stored there
 * @param halvings how often the size of a copy has been halved, since that may be why it failed
 */
record MoveState(Phase phase, Map<String, SweepCursor> sweeps, Map<String, Long> written, int halvings) {

    /** Where the move stands. */
    sealed interface Phase {

        record MapUnread() implements Phase {}

        record BetweenGroups(ShardRanges targetMap) implements Phase {}

        /** It is urgent if a pause now would let the accounts get ahead of the copy again. */
        record InGroup(AccountGroup group, boolean urgent) implements Phase {}
    }

    static final MoveState START = new MoveState(new Phase.MapUnread(), Map.of(), Map.of(), 0);

    private static final int MAX_HALVINGS = 5;

    MoveStep next(Move move, Function<String, ShardStatus> status) {
        if (!move.isRunning()) {
            Comparator<String> servingFirst = Comparator.comparing(shard -> status.apply(shard) != ShardStatus.SERVING);
            return new MoveStep.Sweep(
                    Collections.min(move.leftoversOn(), servingFirst),
                    move.ids().last());
        }
        if (phase instanceof Phase.InGroup in) {
            return in.group().isDue() ? new MoveStep.HandOver(in.group()) : new MoveStep.CopyAhead(in.group());
        }
        if (!(phase instanceof Phase.BetweenGroups between)) {
            return ifServing(move.target(), status, new MoveStep.ReadTargetMap());
        }
        List<IdSpan> left = between.targetMap().outside(move.target(), move.ids());
        long movedTo = left.isEmpty() ? move.ids().last() : left.get(0).first() - 1;
        for (String source : move.sources()) {
            // A source that is down keeps the move from ending, but not from taking the other sources' ids.
            if (sweepOn(source, move).sweptTo() < movedTo
                    && (left.isEmpty() || status.apply(source).isReadable())) {
                return new MoveStep.Sweep(source, movedTo);
            }
        }
        if (left.isEmpty()) {
            return new MoveStep.Finish();
        }
        String source = between.targetMap().shardOf(left.get(0).first());
        if (source == null || !move.sources().contains(source)) {
            return new MoveStep.CheckTarget(left.get(0).first());
        }
        IdSpan ids = between.targetMap().within(left.get(0)).claims().get(0).ids();
        return ifServing(source, status, new MoveStep.ChooseGroup(source, ids));
    }

    private static MoveStep ifServing(String shard, Function<String, ShardStatus> status, MoveStep step) {
        ShardStatus now = status.apply(shard);
        return now == ShardStatus.SERVING ? step : new MoveStep.Wait(now.explain(shard));
    }

    SweepCursor sweepOn(String shard, Move move) {
        return sweeps.getOrDefault(shard, SweepCursor.after(move.ids().first() - 1));
    }

    MoveSizes page(MoveSizes most) {
        return new MoveSizes(most.accounts(), Math.max(1, most.rows() >> halvings));
    }

    boolean isUrgent() {
        return phase instanceof Phase.InGroup in && in.urgent();
    }

    /** Whether each shard still shows this instance's last step. If not, it may have lost what was copied or swept. */
    boolean findsAsLeft(Map<String, Move> rows) {
        return written.entrySet().stream().allMatch(last -> {
            Move row = rows.get(last.getKey());
            return row == null || row.progress().step() == last.getValue();
        });
    }

    MoveState in(Phase next) {
        return new MoveState(next, sweeps, written, halvings);
    }

    MoveState afterCopying(@Nullable AccountGroup rest, boolean handedOver) {
        Phase next = rest == null
                ? new Phase.MapUnread()
                : new Phase.InGroup(rest, (rest.isDue() || rest.pages() > 1) && !handedOver);
        return new MoveState(next, sweeps, written, Math.max(0, halvings - 1));
    }

    MoveState afterSweeping(String shard, SweepCursor reached) {
        Map<String, SweepCursor> next = new HashMap<>(sweeps);
        next.put(shard, reached);
        return new MoveState(new Phase.MapUnread(), next, written, halvings);
    }

    MoveState afterWriting(List<String> shards, long step) {
        Map<String, Long> next = new HashMap<>(written);
        shards.forEach(shard -> next.put(shard, step));
        return new MoveState(phase, sweeps, next, halvings);
    }

    MoveState afterFailing() {
        int halved = Math.min(MAX_HALVINGS, halvings + 1);
        return phase instanceof Phase.InGroup in
                ? new MoveState(new Phase.InGroup(in.group(), false), sweeps, written, halved)
                : in(new Phase.MapUnread());
    }
}
