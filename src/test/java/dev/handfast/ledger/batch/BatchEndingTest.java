package dev.handfast.ledger.batch;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.Plan;
import dev.handfast.ledger.batch.BatchEnding.Remedy;
import dev.handfast.ledger.batch.BatchEnding.Stage;
import dev.handfast.ledger.port.ShardException.Kind;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class BatchEndingTest {

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            # outcome  | failure       | stage   | waited | blamed | size | aborts | remedy
            COMMITTED  |               | WRITING | false  | false  | 9    | 0      | ANSWER
            UNKNOWN    | FAILED        | WRITING | false  | true   | 9    | 0      | ANSWER
            ABORTED    |               | LOCKED  | false  | false  | 9    | 0      | ANSWER_AS_READ
            ABORTED    |               | WRITING | false  | false  | 9    | 0      | RETRY
            ABORTED    | FAILED        | LOCKED  | false  | true   | 9    | 0      | RETRY
            ABORTED    | LOCK_TIMEOUT  | LOCKING | true   | false  | 9    | 0      | BACK_OFF
            ABORTED    | LOCK_TIMEOUT  | WRITING | true   | true   | 9    | 0      | REQUEUE
            ABORTED    | LOCK_TIMEOUT  | WRITING | true   | false  | 9    | 0      | HALVE
            ABORTED    | LOCK_TIMEOUT  | WRITING | false  | false  | 1    | 0      | ISOLATE
            ABORTED    | REJECTED      | WRITING | false  | false  | 2    | 0      | HALVE
            ABORTED    | REJECTED      | WRITING | false  | false  | 1    | 0      | REJECT
            ABORTED    | UNSTORABLE    | LOCKING | false  | false  | 1    | 0      | REJECT
            ABORTED    | DUPLICATE_KEY | WRITING | false  | false  | 1    | 1      | RETRY
            ABORTED    | DUPLICATE_KEY | WRITING | false  | false  | 1    | 2      | REJECT
            ABORTED    | CANNOT_WRITE  | WRITING | false  | true   | 9    | 0      | TURN_AWAY
            ABORTED    | NEWER_TABLES  | LOCKING | false  | true   | 9    | 0      | STOP_USING_SHARD
            """)
    void eachEndingHasItsRemedy(
            Plan.Outcome outcome,
            Kind failure,
            Stage stage,
            boolean waited,
            boolean blamed,
            int size,
            int aborts,
            Remedy remedy) {
        Attempts first = new Attempts(Scheduler.Locking.SKIP, aborts, 0, false, false, Set.of());

        assertThat(new BatchEnding(outcome, failure, stage, waited, blamed, size, first, false).remedy())
                .isEqualTo(remedy);
    }

    @ParameterizedTest
    @CsvSource({"LOCKING, DROP_KEY", "WRITING, REJECT"})
    void aKeyThatAShardCannotHoldIsAnErrorOnlyWhereItIsStored(Stage stage, Remedy remedy) {
        assertThat(new BatchEnding(Plan.Outcome.ABORTED, Kind.UNSTORABLE, stage, false, false, 1, Attempts.NONE, true)
                        .remedy())
                .isEqualTo(remedy);
    }

    @Test
    void pausesGrowToALimitAndAWaitInVainIsRemembered() {
        assertThat(Stream.iterate(Attempts.NONE, Attempts::afterPause)
                        .limit(5)
                        .map(one -> one.pauseNanos() / 1_000_000))
                .containsExactly(20L, 40L, 80L, 160L, 160L);
        assertThat(Attempts.NONE
                        .afterLockTimeout()
                        .afterPause()
                        .queueingForLocks()
                        .locking())
                .isEqualTo(Scheduler.Locking.WAIT_AGAIN);
    }
}
