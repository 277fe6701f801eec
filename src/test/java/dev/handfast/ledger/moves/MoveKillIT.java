package dev.handfast.ledger.moves;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.MoveStep;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import dev.handfast.rig.Wait;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import tools.jackson.databind.JsonNode;

/** SIGKILL for the instance, the source and the target at each step of a move, while accounts are opened in its range. */
class MoveKillIT {

    enum Victim {
        INSTANCE,
        SOURCE,
        TARGET
    }

    @AutoClose
    private static final Bank BANK = Bank.onPostgres(2);

    private static final AtomicLong RANGES = new AtomicLong();

    @BeforeEach
    void start() {
        BANK.start();
    }

    /** A commit stands still on b, so the source decides which side has committed alone. */
    static Stream<Arguments> steps() {
        return Stream.of(Victim.values())
                .flatMap(victim -> Stream.of(
                        Arguments.of(victim, MoveStep.RECORD, CommitPoint.BEFORE_COMMIT, "a"),
                        Arguments.of(victim, MoveStep.COPY, CommitPoint.BEFORE_COMMIT, "b"),
                        Arguments.of(victim, MoveStep.HAND_OVER, CommitPoint.AFTER_PREPARE, "a"),
                        Arguments.of(victim, MoveStep.HAND_OVER, CommitPoint.BEFORE_COMMIT, "a"),
                        Arguments.of(victim, MoveStep.HAND_OVER, CommitPoint.BEFORE_COMMIT, "b"),
                        Arguments.of(victim, MoveStep.SWEEP, null, "a"),
                        Arguments.of(victim, MoveStep.FINISH, CommitPoint.BEFORE_COMMIT, "b")));
    }

    @ParameterizedTest
    @MethodSource("steps")
    @Slow
    void theMoveEnds(Victim victim, MoveStep step, CommitPoint point, String from) {
        Shard source = BANK.shard(from);
        Shard target = BANK.shard(from.equals("a") ? "b" : "a");
        UsedRange range = rangeOn(source);
        Fault gate = step.holdOn(source);
        range.openSome();
        CompletableFuture<Answer> order =
                CompletableFuture.supplyAsync(() -> range.move(target.name()), work -> new Thread(work).start());
        gate.awaitHit();
        range.openSome();
        CommitPoint.Held held = point == null
                ? null
                : point.reach(BANK, () -> {
                    gate.release();
                    return order;
                });
        range.openSome();

        kill(victim, source, target);
        gate.discard();
        if (held != null) {
            held.loseEverywhere();
        }
        order.join().expect(202, Answer.NONE);
        BANK.start();

        assertArrives(range, target);
    }

    @ParameterizedTest
    @EnumSource
    void aTransferInDoubtKeepsItsAccountBackAndGoesAlongOnceItHasEnded(Victim victim) {
        Shard source = BANK.shard("b");
        Shard target = BANK.shard("a");
        UsedRange range = rangeOn(source);
        Transfer transfer = Transfer.of(range.first + 1, range.outsider, 30);
        CommitPoint.Held held =
                CommitPoint.BEFORE_COMMIT.reach(BANK, () -> BANK.client().sendAsync(transfer));
        source.proxy().every("PREPARED '" + source.prepared().get(0)).cut();
        held.loseOnB();
        range.told(transfer, held.answer().join().expect(202));

        String id = range.move("a").expect(202).text("id");
        JsonNode waiting = BANK.client()
                .awaitMove(
                        id,
                        move -> assertThat(move.path("waitingFor").asString(""))
                                .contains("holds account " + (range.first + 1)));
        assertThat(waiting.required("accountsMoved").asInt()).isOne();
        range.send(Transfer.of(range.last, range.first, 8), 201);
        range.openSome();
        kill(victim, source, target);
        BANK.start();

        assertArrives(range, target);
    }

    private static UsedRange rangeOn(Shard source) {
        long first = 100_000 + 1_000 * RANGES.incrementAndGet();
        return new UsedRange(BANK.client(), source.name().equals("a") ? first : 1_000_000 + first, 500_000 + first);
    }

    private static void kill(Victim victim, Shard source, Shard target) {
        if (victim == Victim.INSTANCE) {
            BANK.service().kill();
        } else {
            (victim == Victim.SOURCE ? source : target).server().kill();
        }
    }

    private static void assertArrives(UsedRange range, Shard target) {
        Wait.untilAsserted("the move is done", () -> {
            JsonNode newest = BANK.client()
                    .get("/ops/moves")
                    .expect(200)
                    .json()
                    .required("moves")
                    .path(0);
            assertThat(newest.path("first").asLong(0)).isEqualTo(range.first);
            assertThat(newest.path("state").asString()).as("%s", newest).isEqualTo("DONE");
        });
        BANK.assertClean();
        range.assertWhollyOn(target, BANK.shards(), BANK.client());
    }
}
