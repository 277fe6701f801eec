package dev.handfast.ledger.model.commands;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Refusal.Reason;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.ledger.tables.Changes;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Account 1 has 100, and account 2 has nothing. */
class CommandRulesTest {

    private final WorkingSet rows = new WorkingSet();
    private final CommandRules rules = new CommandRules(rows, "tx");

    CommandRulesTest() {
        rows.load(Account.opening(1, "EUR", 100, 0));
        rows.load(Account.opening(2, "EUR", 0, 0));
    }

    @Test
    void aHoldReservesMoneyAndItsCaptureFreesTheRest() {
        HoldId hold = hold(80, 0);

        assertThat(refusal(pay(21))).isEqualTo(Reason.INSUFFICIENT_FUNDS);
        assertThat(refusal(new Command.Capture(null, hold, 81))).isEqualTo(Reason.HOLD_EXCEEDED);
        applied(new Command.Capture(null, hold, 30));
        assertThat(rows.account(1).available()).isEqualTo(70);
        assertThat(refusal(new Command.Capture(null, hold, 1))).isEqualTo(Reason.HOLD_ENDED);
        assertThat(refusal(new Command.Release(hold))).isEqualTo(Reason.HOLD_ENDED);
    }

    @Test
    void aHoldIsReleasedOnceHoweverOftenThatIsAsked() {
        HoldId hold = hold(80, 0);

        assertThat(Stream.generate(() -> (CommandAnswer.Done) run(new Command.Release(hold)))
                        .limit(2)
                        .map(CommandAnswer.Done::changed))
                .containsExactly(true, false);
        assertThat(rows.account(1).available()).isEqualTo(100);
    }

    @Test
    void anExpiredHoldStaysSoAndANewOneLivesAlthoughTheClockHasGoneBack() {
        HoldId old = hold(80, 5);
        rows.expire(1, new AccountState.Expiry(80, 5_000_000, AccountState.NEVER));

        assertThat(refusal(new Command.Capture(null, old, 0))).isEqualTo(Reason.HOLD_ENDED);
        assertThat(rows.find(hold(100, 1)).status()).isEqualTo(Hold.Status.HELD);
    }

    @Test
    void reversalsNeverAddUpToMoreThanWasPaid() {
        Transfer paid = applied(pay(50));

        applied(new Command.Reverse(null, paid, 20, null));
        assertThat(refusal(new Command.Reverse(null, paid, 31, null))).isEqualTo(Reason.REVERSAL_EXCEEDED);
        assertThat(applied(new Command.Reverse(null, paid, 0, null)).request().legs())
                .containsExactly(new Leg(2, 1, 30));
        assertThat(refusal(new Command.Reverse(null, paid, 0, null))).isEqualTo(Reason.REVERSAL_EXCEEDED);
    }

    @Test
    void aFrozenAccountDoesNotReceiveAndOnlyAnEmptyOneClosesForGood() {
        run(set(2, AccountState.Status.FROZEN));

        assertThat(refusal(pay(1))).isEqualTo(Reason.ACCOUNT_FROZEN);
        assertThat(refusal(set(1, AccountState.Status.CLOSED))).isEqualTo(Reason.ACCOUNT_NOT_EMPTY);
        run(set(2, AccountState.Status.CLOSED));
        assertThat(refusal(set(2, AccountState.Status.OPEN))).isEqualTo(Reason.ACCOUNT_CLOSED);
    }

    @Test
    void aValueThatNoTableStoresIsNotDroppedSilently() {
        rows.add(new Leg(1, 2, 3));

        assertThatThrownBy(() -> Changes.of(rows, account -> "a")).hasMessageContaining("No table of the registry");
    }

    private static Command pay(long amount) {
        return new Command.Pay(new TransferRequest(null, List.of(new Leg(1, 2, amount)), null));
    }

    private static Command set(long account, AccountState.Status status) {
        return new Command.Change(account, status, null, "operator");
    }

    private HoldId hold(long amount, long seconds) {
        return HoldId.parse(applied(new Command.PlaceHold(
                                new TransferRequest(null, List.of(new Leg(1, 2, amount)), null, Purpose.hold(seconds))))
                        .id())
                .orElseThrow();
    }

    private Transfer applied(Command command) {
        return ((CommandAnswer.Applied) run(command)).transfer();
    }

    private Reason refusal(Command command) {
        return ((CommandAnswer.Refused) run(command)).refusal().reason();
    }

    private CommandAnswer run(Command command) {
        Evaluation evaluation = command.evaluate(rules, 0);
        evaluation.effect().run();
        return evaluation.answer();
    }
}
