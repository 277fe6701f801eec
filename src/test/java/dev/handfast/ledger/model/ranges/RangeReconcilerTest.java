package dev.handfast.ledger.model.ranges;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.ranges.RangeFinding.Kind;
import dev.handfast.ledger.model.ranges.RangeReconciler.Reconciliation;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class RangeReconcilerTest implements RangeReconciler.Contents {

    private final Map<String, ShardRanges> copies = new TreeMap<>();
    private final Map<String, Long> accounts = new HashMap<>();
    private final Map<String, Long> refusals = new HashMap<>();
    private final Set<String> upgraded = new HashSet<>();
    private final Set<String> lost = new HashSet<>();
    private final Set<String> retired = new HashSet<>();
    private final List<IdSpan> moving = new ArrayList<>();
    private boolean cancelled;
    private boolean allAnswer = true;

    @BeforeEach
    void seedTwoShards() {
        Stream.of("a", "b", "c").forEach(shard -> copies.put(shard, ShardRanges.NONE));
        Stream.of("a", "b")
                .forEach(shard -> copies.put(shard, reconciler("a=1-9 b=10-19").seed(shard)));
        assertThat(apply("a=1-9 b=10-19").atomic()).isFalse();
    }

    @Test
    void idsAreAddedAndEmptyOnesHandedOverInOneTransaction() {
        accounts.put("b", 14L);

        Reconciliation plan = apply("a=1-9,30-39 b=10-14 c=15-29");

        assertThat(plan.atomic()).isTrue();
        assertThat(plan.findings()).isEmpty();
        assertThat(plan.map()).hasToString("a=1-9,30-39 b=10-14 c=15-29");
    }

    @Test
    void oneAccountInTheWayStopsEveryChange() {
        accounts.put("b", 15L);

        Reconciliation plan = apply("a=1-9,30-39 b=10-14 c=15-19");

        assertThat(plan.findings()).containsExactly(new RangeFinding(Kind.OCCUPIED, new IdSpan(15, 19), "b", "c"));
        assertThat(plan.writable()).isFalse();
    }

    @Test
    void oldSettingsTakeNothingBack() {
        apply("a=1-9,30-39 b=10-14 c=15-19");

        Reconciliation plan = apply("a=1-9 b=10-19");

        assertThat(plan.findings()).extracting(RangeFinding::kind).containsExactly(Kind.OUTDATED, Kind.OUTDATED);
        assertThat(plan.map()).hasToString("a=1-9,30-39 b=10-14 c=15-19");
        assertThat(plan.atomic()).isFalse();
    }

    @Test
    void aChangeWaitsForEveryShard() {
        allAnswer = false;
        copies.remove("b");

        Reconciliation plan = apply("a=1-9,30-39 b=10-14 c=15-19");

        assertThat(plan.findings()).extracting(RangeFinding::kind).containsExactly(Kind.WAITING, Kind.WAITING);
        assertThat(plan.map()).hasToString("a=1-9 b=10-19");
    }

    @Test
    void aRestoredShardGivesUpAnOldClaimOnlyIfItHasNoAccountThere() {
        ShardRanges backup = copies.get("b");
        apply("a=1-9 b=10-14 c=15-19");
        accounts.put("c", 16L);
        copies.put("b", backup);
        assertThat(reconciler("a=1-9 b=10-14 c=15-19").reconcile().map()).hasToString("a=1-9 b=10-14 c=15-19");

        accounts.put("b", 17L);

        assertThat(apply("a=1-9 b=10-14 c=15-19").findings())
                .extracting(RangeFinding::kind)
                .contains(Kind.CONTESTED);
    }

    @Test
    void aShardThatHasLostItsMapIsNotTakenForNewUntilAnOperatorSaysSo() {
        copies.put("b", ShardRanges.NONE);
        assertThat(reconciler("a=1-9 b=10-19").seed("b")).isNull();
        assertThat(apply("a=1-9 b=10-19").findings())
                .extracting(RangeFinding::kind)
                .containsExactly(Kind.EMPTIED);

        lost.add("b");

        assertThat(apply("a=1-9 b=10-19").findings()).isEmpty();
        assertThat(copies.get("b").isAuthority("b", 10)).isTrue();
    }

    @Test
    void aNewShardIsNotSeededWhileAnotherMayHaveItsIdsOrItsRefusals() {
        copies.replaceAll((shard, copy) -> ShardRanges.NONE);
        upgraded.add("b");
        allAnswer = false;
        assertThat(reconciler("b=10-14 c=15-19").seed("c")).isNull();
        copies.put("b", reconciler("b=10-14 c=15-19").seed("b"));

        allAnswer = true;
        upgraded.clear();
        refusals.put("b", 16L);

        assertThat(reconciler("b=10-14 c=15-19").seed("c")).isNull();
        assertThat(apply("b=10-14 c=15-19").atomic()).isTrue();
        assertThat(copies.get("c").isAuthority("c", 16)).isTrue();
    }

    @Test
    void aShardThatMissedAnUpgradeWithWrongSettingsKeepsItsAccounts() {
        copies.put("c", ShardRanges.NONE);
        upgraded.add("c");
        accounts.put("c", 16L);

        copies.put("c", reconciler("a=1-9 b=10-14 c=15-19").seed("c"));

        assertThat(apply("a=1-9 b=10-14 c=15-19").map()).hasToString("a=1-9 b=10-14 c=15-19");
        assertThat(copies.get("b").isAuthority("b", 16)).isFalse();
    }

    @Test
    void theIdsOfALostShardCanGoBackToTheirFormerOwner() {
        apply("a=1-9 b=10-14 c=15-19");
        copies.remove("c");
        lost.add("c");

        assertThat(apply("a=1-9 b=10-19").map()).hasToString("a=1-9 b=10-19");
    }

    @Test
    void settingsThatAreAheadOfAMoveLeaveItsIdsToIt() {
        accounts.put("b", 15L);
        moving.add(new IdSpan(15, 17));

        Reconciliation plan = apply("a=1-9 b=10-14 c=15-19");

        assertThat(plan.findings()).isEmpty();
        assertThat(plan.map()).hasToString("a=1-9 b=10-17 c=18-19");
    }

    @Test
    void settingsThatWereWrittenForACancelledMoveOnlyGetAWarning() {
        accounts.put("b", 15L);
        cancelled = true;

        assertThat(apply("a=1-9 b=10-14 c=15-19").findings())
                .extracting(RangeFinding::kind)
                .containsExactly(Kind.OUTDATED);
    }

    @Test
    void aShardThatHasGoneBackIsNotGivenItsIdsAgainUntilAnOperatorSaysSo() {
        ShardRanges backup = copies.get("a");
        apply("a=1-14 b=15-19");
        copies.put("a", backup);

        assertThat(apply("a=1-14 b=15-19").findings())
                .containsExactly(new RangeFinding(Kind.WENT_BACK, new IdSpan(10, 14), "a", ""));
        assertThat(copies.get("a").isAuthority("a", 10)).isFalse();
        lost.add("a");
        assertThat(apply("a=1-14 b=15-19").findings()).isEmpty();
        assertThat(copies.get("a").isAuthority("a", 10)).isTrue();
    }

    @Test
    void aRetiredShardIsGivenNothing() {
        retired.add("c");

        assertThat(apply("a=1-9 b=10-14 c=15-29").map()).hasToString("a=1-9 b=10-19");
    }

    private Reconciliation apply(String settings) {
        RangeReconciler reconciler = reconciler(settings);
        Reconciliation plan = reconciler.reconcile();
        if (plan.writable()) {
            copies.replaceAll((shard, copy) ->
                    plan.map().shards().contains(shard) && !reconciler.isLeftOut(shard) ? plan.map() : copy);
        }
        return plan;
    }

    private RangeReconciler reconciler(String settings) {
        Map<String, String> ranges = Stream.of(settings.split(" "))
                .collect(Collectors.toMap(one -> one.substring(0, 1), one -> one.substring(2)));
        return new RangeReconciler(
                RangeSettings.parse(ranges, Set.of("a", "b", "c")),
                new RangeReconciler.Survey(Map.copyOf(copies), upgraded, lost, retired, moving, allAnswer, allAnswer),
                this);
    }

    @Override
    public boolean isOccupied(String shard, IdSpan ids) {
        return isAmong(accounts.get(shard), ids);
    }

    @Override
    public boolean hasRefusals(String shard, IdSpan ids) {
        return isAmong(refusals.get(shard), ids);
    }

    @Override
    public boolean wasToMove(String shard, IdSpan ids, String target) {
        return cancelled;
    }

    private static boolean isAmong(Long id, IdSpan ids) {
        return id != null && ids.first() <= id && id <= ids.last();
    }
}
