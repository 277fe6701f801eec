package dev.handfast.ledger.batch;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.Plan;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.commands.MoneyRules;
import dev.handfast.ledger.model.commands.Requests;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What is answered when a deadline and a batch meet. */
class PendingCommandTest {

    private record FixedPlan(String id, Plan.Outcome outcome) implements Plan {
        @Override
        public void note(String note) {
            throw new UnsupportedOperationException();
        }

        @Override
        public Plan.Outcome outcome(String database) {
            return database.equals("a") && outcome == Plan.Outcome.COMMITTING ? Plan.Outcome.COMMITTED : outcome;
        }

        @Override
        public void onEach(List<String> databases, Visit visit) {
            throw new UnsupportedOperationException();
        }

        @Override
        public Set<String> troubled(Duration patience) {
            throw new UnsupportedOperationException();
        }

        @Override
        public void giveUpOn(String database) {
            throw new UnsupportedOperationException();
        }

        @Override
        public void onlyRead(String database) {
            throw new UnsupportedOperationException();
        }
    }

    private static final Plan RUNNING = new FixedPlan("tx", Plan.Outcome.RUNNING);
    private static final TransferRequest REQUEST = Requests.request("k", List.of(new Leg(1, 2, 3)), null);
    private static final Transfer TRANSFER = new Transfer("tx-0-1", REQUEST, Instant.EPOCH, null);
    private static final CommandAnswer APPLIED = new CommandAnswer.Applied(TRANSFER, true, false);

    private final SubmittedCommands submission = new SubmittedCommands(List.of(new Command.Pay(REQUEST)), "", 0);
    private final PendingCommand pending = submission.members().get(0);

    @Test
    void noBatchGetsATransferThatWasWithdrawn() {
        assertThat(pending.cancel(PendingCommand.TOO_LATE)).isTrue();

        assertThat(pending.bind(RUNNING, APPLIED)).isFalse();
    }

    @Test
    void aTransferInARunningBatchIsNeverCalledNotApplied() {
        pending.bind(RUNNING, APPLIED);

        assertThat(pending.cancel(PendingCommand.TOO_LATE)).isFalse();
        pending.answerNow();
        assertThat(answer()).isEqualTo(new CommandAnswer.Unknown("tx-0-1"));
    }

    @Test
    void aTransferThatWasAnsweredIsNotRetriedWhenItsBatchAborts() {
        pending.bind(RUNNING, APPLIED);
        pending.answerNow();
        pending.unbind();

        assertThat(pending.bind(RUNNING, APPLIED)).isFalse();
    }

    @ParameterizedTest
    @CsvSource({"a, true", "b, false"})
    void aDecidedBatchAnswersSuccessAndSaysWhetherTheTransfersOwnShardsShowIt(String shard, boolean shown) {
        pending.routeTo(ShardRanges.NONE, List.of("a", shard));
        pending.bind(new FixedPlan("tx", Plan.Outcome.COMMITTING), APPLIED);
        pending.answerNow();

        assertThat(answer()).isEqualTo(new CommandAnswer.Applied(TRANSFER, shown, false));
    }

    @Test
    void aRefusalThatMayRestOnAnUnknownBatchMateIsNotGiven() {
        pending.bind(RUNNING, new CommandAnswer.Refused(null, MoneyRules.unknown(2), false));
        pending.finish(Plan.Outcome.UNKNOWN);

        assertThat(answer()).isInstanceOf(CommandAnswer.NotApplied.class);
    }

    private CommandAnswer answer() {
        assertThat(submission.result()).isDone();
        return submission.result().join().get(0);
    }
}
