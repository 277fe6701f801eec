package dev.handfast.ledger.moves;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import java.time.Instant;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class MoveWatchTest {

    private static final long SILENCE = MoveWatch.SILENCE_NANOS;

    private final MoveWatch watch = new MoveWatch(0);

    @Test
    void anotherInstanceTakesOverOnlyFromARunnerThatHasFallenSilent() {
        assertThat(watch.mayRun(move(1, "other", 0), "self", 0)).isFalse();
        assertThat(watch.mayRun(move(2, "other", 0), "self", SILENCE)).isFalse();
        assertThat(watch.mayRun(move(2, "other", 0), "self", 2 * SILENCE)).isTrue();
    }

    @Test
    void anObjectionHoldsEvenTheRunnerBackUntilItIsNoLongerRenewed() {
        Move objected = move(1, "self", 1);

        assertThat(watch.mayRun(objected, "self", 0)).isFalse();
        assertThat(watch.waitingFor(objected, 0)).contains("lacks database \"c\"");
        assertThat(watch.mayRun(objected.with(Move.State.CANCELLED), "self", 0)).isTrue();
        assertThat(watch.mayRun(objected, "self", SILENCE)).isTrue();
        assertThat(watch.waitingFor(objected, SILENCE)).isNull();
    }

    @Test
    void aFailureIsShownAndLoggedOnlyOnceItLastsAndIsForgottenAtTheNextTurn() {
        Move move = move(0, "self", 0);

        assertThat(Stream.generate(() -> watch.failed("held", 0)).limit(4).toList())
                .containsExactly(false, false, true, false);
        assertThat(watch.mayRun(move, "self", 0)).isFalse();
        assertThat(watch.waitingFor(move, 0)).isEqualTo("held");
        assertThat(watch.mayRun(move(1, "self", 0), "self", SILENCE)).isTrue();
        assertThat(watch.waitingFor(move, SILENCE)).isNull();
    }

    private static Move move(long turn, String runner, long objections) {
        return new Move(
                "id",
                new IdSpan(1, 9),
                "c",
                List.of("a"),
                Instant.EPOCH,
                Move.State.RUNNING,
                Set.of("a", "c"),
                new MoveProgress(turn, runner, objections, MoveProgress.Amount.NONE, MoveProgress.Amount.NONE, 0));
    }
}
