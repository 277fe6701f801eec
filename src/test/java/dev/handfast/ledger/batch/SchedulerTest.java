package dev.handfast.ledger.batch;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.Requests;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.Leg;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Collections;
import java.util.Deque;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import org.junit.jupiter.api.Test;

/** Drives the scheduler from seeds, with batches that take any time, and shards that are set apart and taken back. */
class SchedulerTest {

    private static final long MILLIS = 1_000_000;
    private static final int SHARDS = 5;

    private final Map<Scheduler.Assignment, Long> endings = new LinkedHashMap<>();
    private final Map<PendingCommand, Long> unanswered = new LinkedHashMap<>();
    private Scheduler scheduler = new Scheduler(1_000);
    private long now;

    @Test
    void everyTransferRunsOnceNoneStarvesAndBatchesNeverShareAnAccount() {
        for (int seed = 1; seed <= 300; seed++) {
            Random random = new Random(seed);
            int maxBatch = List.of(1, 5, 1_000).get(seed % 3);
            int accounts = List.of(6, 20, 500).get(random.nextInt(3));
            scheduler = new Scheduler(maxBatch);
            Set<String> suspect = new HashSet<>();
            for (int step = 0; step < 1_500 || !unanswered.isEmpty(); step++, now += MILLIS) {
                // The clients never let up, so a transfer that can be overtaken for ever is.
                while (step < 1_500 && unanswered.size() < 12 && random.nextInt(4) > 0) {
                    offer(random.longs(0, accounts)
                            .distinct()
                            .limit(2 + random.nextInt(3))
                            .toArray());
                }
                disturb(random, suspect);
                finishWhatIsDue();
                for (Scheduler.Assignment batch = scheduler.next(now); batch != null; batch = scheduler.next(now)) {
                    check(batch, maxBatch, suspect, seed);
                    endings.put(batch, now + (1 + random.nextInt(10)) * MILLIS);
                }
                long oldest = unanswered.values().stream().findFirst().orElse(now);
                assertThat((now - oldest) / MILLIS)
                        .as("the longest wait, with seed %d", seed)
                        .isLessThan(500);
            }
            finishWhatIsDue();
            endings.clear();
        }
    }

    @Test
    void oneBatchTakesAllHealthyShardsAndLeavesOutTheirOwnAndTheSickOnes() {
        PendingCommand within = offer(0, 5);
        List<PendingCommand> across = List.of(offer(1, 2), offer(3, 10));
        PendingCommand sick = offer(4, 11);
        scheduler.setApart("s4");

        assertThat(scheduler.next(now).members).containsExactly(within);
        assertThat(scheduler.next(now).members).isEqualTo(across);
        assertThat(scheduler.next(now)).as("until the shard answers").isNull();
        scheduler.answered("s4");
        assertThat(scheduler.next(now).members).containsExactly(sick);
    }

    @Test
    void anotherBatchStartsOnlyWithinTheLimitOrBehindOneThatStalls() {
        scheduler.adjustLimit(0.9);
        offer(0, 1);
        assertThat(scheduler.next(now)).isNotNull();
        offer(2, 3);
        assertThat(scheduler.next(now)).as("while the processors are busy").isNull();

        scheduler.adjustLimit(0.3);
        assertThat(scheduler.next(now)).isNotNull();
        offer(4, 5);

        assertThat(scheduler.next(now + 10 * MILLIS)).isNull();
        assertThat(scheduler.next(now + 1_000 * MILLIS)).isNotNull();
    }

    @Test
    void aTransferBetweenTwoAccountsThatAreNeverFreeTogetherGetsItsTurn() {
        offer(0, 5);
        Scheduler.Assignment one = scheduler.next(now);
        offer(1, 6);
        Deque<Scheduler.Assignment> running = new ArrayDeque<>(List.of(one, scheduler.next(now)));
        PendingCommand between = offer(0, 1);

        for (int round = 0; running.stream().noneMatch(batch -> batch.members.contains(between)); round++) {
            assertThat(round).as("the batches that overtook it").isLessThan(10);
            Scheduler.Assignment done = running.remove();
            scheduler.finished(done, now);
            offer(accounts(done).get(0), accounts(done).get(1));
            for (Scheduler.Assignment batch = scheduler.next(now); batch != null; batch = scheduler.next(now)) {
                running.add(batch);
            }
        }
    }

    @Test
    void aReservationEndsWhenTheBatchThatItWaitsForStalls() {
        offer(0, 1_005);
        Scheduler.Assignment running = scheduler.next(now);
        offer(0, 1);
        for (long account : new long[] {1, 0}) {
            offer(account, account + 5);
            Scheduler.Assignment overtaking = scheduler.next(now);
            scheduler.finished(running, now);
            running = overtaking;
        }
        PendingCommand keptBack = offer(1, 6);

        assertThat(scheduler.next(now)).isNull();
        assertThat(scheduler.next(now + 1_000 * MILLIS).members).containsExactly(keptBack);
    }

    private void disturb(Random random, Set<String> suspect) {
        String shard = "s" + random.nextInt(SHARDS);
        int event = random.nextInt(400);
        if (event == 0) {
            scheduler.setApart(shard);
            suspect.add(shard);
        } else if (event < 100) {
            scheduler.answered(shard);
            suspect.remove(shard);
        } else if (event < 120) {
            scheduler.takeBack(shard);
        } else if (event < 130) {
            scheduler.adjustLimit(random.nextDouble());
        } else if (event < 135 && !unanswered.isEmpty()) {
            PendingCommand late = List.copyOf(unanswered.keySet()).get(random.nextInt(unanswered.size()));
            if (endings.keySet().stream().noneMatch(batch -> batch.members.contains(late))) {
                late.cancel(PendingCommand.TOO_LATE);
                unanswered.remove(late);
            }
        }
        scheduler.prune();
    }

    private void check(Scheduler.Assignment batch, int maxBatch, Set<String> suspect, int seed) {
        List<Long> own = accounts(batch);
        boolean sound = batch.members.size() <= maxBatch
                && unanswered.keySet().containsAll(batch.members)
                && Set.copyOf(batch.members).size() == batch.members.size()
                && endings.keySet().stream().allMatch(other -> Collections.disjoint(own, accounts(other)))
                && batch.members.stream()
                        .allMatch(pending ->
                                pending.shards().size() == 1 || Collections.disjoint(suspect, pending.shards()));
        assertThat(sound).as("the batch of %s, with seed %d", own, seed).isTrue();
    }

    private void finishWhatIsDue() {
        for (Scheduler.Assignment batch : List.copyOf(endings.keySet())) {
            if (endings.get(batch) <= now) {
                endings.remove(batch);
                batch.members.forEach(unanswered::remove);
                scheduler.finished(batch, now);
            }
        }
    }

    /** The first account pays each of the others. An account's shard is its id modulo their number. */
    private PendingCommand offer(long... ids) {
        List<Leg> legs = Arrays.stream(ids)
                .skip(1)
                .mapToObj(to -> new Leg(ids[0], to, 1))
                .toList();
        PendingCommand pending = new SubmittedCommands(
                        List.of(new Command.Pay(Requests.request(null, legs, null))), "", 0)
                .members()
                .get(0);
        pending.routeTo(
                ShardRanges.NONE,
                Arrays.stream(ids)
                        .mapToObj(id -> "s" + id % SHARDS)
                        .distinct()
                        .sorted()
                        .toList());
        unanswered.put(pending, now);
        scheduler.offer(pending);
        return pending;
    }

    private static List<Long> accounts(Scheduler.Assignment batch) {
        return batch.members.stream()
                .flatMap(pending -> pending.accounts().stream())
                .toList();
    }
}
