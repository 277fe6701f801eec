package dev.handfast.ledger.moves;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.model.ranges.RangeSettings;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.moves.MoveState.Phase;
import dev.handfast.ledger.ownership.ShardStatus;
import java.time.Instant;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** The ids 5-14 go from a and b to c. */
class MoveStateTest {

    private static final ShardRanges BEFORE = RangeSettings.parse(Map.of("a", "1-9", "b", "10-19"), Set.of("a", "b"));
    private static final ShardRanges HALF_WAY = BEFORE.handing(new IdSpan(5, 9), "c");
    private static final Move MOVE = new Move(
            "m",
            new IdSpan(5, 14),
            "c",
            List.of("a", "b"),
            Instant.EPOCH,
            Move.State.RUNNING,
            new TreeSet<>(Set.of("a", "b", "c")),
            MoveProgress.starting("", MoveProgress.Amount.NONE));
    private static final AccountGroup GROUP = AccountGroup.first("a", new IdSpan(5, 9), List.of(), MoveSizes.USUAL);

    private final Set<String> down = new HashSet<>();

    @Test
    void aGroupThatIsPaidTooFastCopiesMoreInEachStepWithNoRestAndItsProgressFalls() {
        AccountGroup behind = GROUP.afterCopying(new HistoryCopy.Result(2_000, 2_000, 9_000, null, false), 0);
        long growth = behind.growthTo(10_000);
        AccountGroup faster = behind.afterCopying(new HistoryCopy.Result(2_000, 2_000, 10_000, null, false), growth);
        MoveProgress first = MoveProgress.starting("me", new MoveProgress.Amount(1, 9_000))
                .next("me", new MoveProgress.Amount(0, 2_000), 1_000);
        MoveProgress second = first.next("me", new MoveProgress.Amount(0, 2_000 - growth), 1_000);

        assertThat(List.of(behind.pages(), faster.pages())).containsExactly(1, 2);
        assertThat(MoveState.START.afterCopying(faster, false).isUrgent()).isTrue();
        assertThat(List.of(first.percent(), second.percent())).containsExactly(22, 11);
        assertThat(second.secondsLeft()).isEqualTo(16);
        assertThat(second.next("me", new MoveProgress.Amount(0, -1_000), 1_000).secondsLeft())
                .isNull();
    }

    @Test
    void aGroupIsCopiedAheadHandedOverAndSweptBeforeTheNext() {
        assertThat(next(MoveState.START)).isEqualTo(new MoveStep.ReadTargetMap());
        assertThat(next(seeing(BEFORE))).isEqualTo(new MoveStep.ChooseGroup("a", new IdSpan(5, 9)));
        assertThat(next(MoveState.START.in(new Phase.InGroup(GROUP, false)))).isEqualTo(new MoveStep.CopyAhead(GROUP));
        AccountGroup caughtUp = GROUP.afterCopying(new HistoryCopy.Result(5, 5, 5, null, true), 0);
        assertThat(next(MoveState.START.afterCopying(caughtUp, false))).isEqualTo(new MoveStep.HandOver(caughtUp));
        assertThat(next(seeing(HALF_WAY))).isEqualTo(new MoveStep.Sweep("a", 9));
        assertThat(next(seeing(HALF_WAY, 9, 9))).isEqualTo(new MoveStep.ChooseGroup("b", new IdSpan(10, 14)));
    }

    @Test
    void aSourceThatIsDownHoldsUpTheEndButNotTheOtherSource() {
        ShardRanges after = BEFORE.handing(MOVE.ids(), "c");
        down.add("a");

        assertThat(next(seeing(BEFORE))).isEqualTo(new MoveStep.Wait("Shard \"a\" is unavailable."));
        assertThat(next(seeing(HALF_WAY, 4, 9))).isInstanceOf(MoveStep.ChooseGroup.class);
        assertThat(next(seeing(after, 4, 14))).isEqualTo(new MoveStep.Sweep("a", 14));
        assertThat(next(seeing(after, 14, 14))).isEqualTo(new MoveStep.Finish());
    }

    @Test
    void aCancelledMoveOnlySweepsAndBeginsWithAShardThatIsUp() {
        down.add("a");

        assertThat(MoveState.START
                        .in(new Phase.InGroup(GROUP, true))
                        .next(MOVE.with(Move.State.CANCELLED), this::status))
                .isEqualTo(new MoveStep.Sweep("b", 14));
    }

    @Test
    void aTargetWithNoMapIsAskedWhetherItHasLostTheMove() {
        assertThat(next(seeing(ShardRanges.NONE))).isEqualTo(new MoveStep.CheckTarget(5));
    }

    @Test
    void aGroupThatNeverCatchesUpIsLockedInTheEnd() {
        assertThat(Stream.iterate(GROUP, group -> group.afterCopying(new HistoryCopy.Result(5, 5, 9, null, false), 0))
                        .limit(30)
                        .map(group -> next(MoveState.START.afterCopying(group, false))))
                .last()
                .isInstanceOf(MoveStep.HandOver.class);
    }

    @Test
    void aCopyThatFailsIsTriedSmallerAndARowThatWentBackIsNoticed() {
        MoveState failed =
                MoveState.START.afterCopying(GROUP, false).afterFailing().afterFailing();

        assertThat(failed.page(MoveSizes.USUAL).rows()).isEqualTo(500);
        assertThat(failed.afterCopying(GROUP, false).page(MoveSizes.USUAL).rows())
                .isEqualTo(1_000);
        assertThat(failed.afterWriting(List.of("a"), 0).findsAsLeft(Map.of("a", MOVE)))
                .isTrue();
        assertThat(failed.afterWriting(List.of("a"), 1).findsAsLeft(Map.of("a", MOVE)))
                .isFalse();
    }

    private static MoveState seeing(ShardRanges map) {
        return seeing(map, 4, 4);
    }

    private static MoveState seeing(ShardRanges map, long sweptOnA, long sweptOnB) {
        return MoveState.START
                .afterSweeping("a", SweepCursor.after(sweptOnA))
                .afterSweeping("b", SweepCursor.after(sweptOnB))
                .in(new Phase.BetweenGroups(map));
    }

    private MoveStep next(MoveState state) {
        return state.next(MOVE, this::status);
    }

    private ShardStatus status(String shard) {
        return down.contains(shard) ? ShardStatus.DOWN : ShardStatus.SERVING;
    }
}
