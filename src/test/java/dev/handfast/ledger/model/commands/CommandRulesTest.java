package dev.handfast.ledger.model.commands;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Refusal.Reason;
import dev.handfast.ledger.model.transfers.Share;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.ledger.tables.Changes;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Account 1 has 100, and the accounts 2 and 3 have nothing. */
class CommandRulesTest {

    private final WorkingSet rows = new WorkingSet();
    private final CommandRules rules = new CommandRules(rows, "tx", "shop");

    CommandRulesTest() {
        rows.load(Account.opening(1, "EUR", 100, 0));
        rows.load(Account.opening(2, "EUR", 0, 0));
        rows.load(Account.opening(3, "EUR", 0, 0));
    }

    @Test
    void aHoldReservesMoneyAndItsCaptureFreesTheRest() {
        HoldId hold = hold(80, 0);

        assertThat(refusal(pay(21))).isEqualTo(Reason.INSUFFICIENT_FUNDS);
        assertThat(refusal(Requests.capture(null, hold, 81))).isEqualTo(Reason.HOLD_EXCEEDED);
        applied(Requests.capture(null, hold, 30));
        assertThat(rows.account(1).available()).isEqualTo(70);
        assertThat(refusal(Requests.capture(null, hold, 1))).isEqualTo(Reason.HOLD_ENDED);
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

        assertThat(refusal(Requests.capture(null, old, 0))).isEqualTo(Reason.HOLD_ENDED);
        assertThat(rows.find(hold(100, 1)).status()).isEqualTo(Hold.Status.HELD);
    }

    @Test
    void reversalsNeverAddUpToMoreThanWasPaid() {
        Transfer paid = applied(pay(50));

        applied(Requests.reverse(null, paid, 20, null));
        assertThat(refusal(Requests.reverse(null, paid, 31, null))).isEqualTo(Reason.REVERSAL_EXCEEDED);
        assertThat(applied(Requests.reverse(null, paid, 0, null)).request().legs())
                .containsExactly(new Leg(2, 1, 30));
        assertThat(refusal(Requests.reverse(null, paid, 0, null))).isEqualTo(Reason.REVERSAL_EXCEEDED);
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
    void capturesInPartsKeepTheRestHeldAndNeverAddUpToMoreThanTheHold() {
        HoldId hold = hold(80, 0);

        assertThat(applied(capture(hold, true, new Share(2, 45), new Share(3, 5)))
                        .request()
                        .legs())
                .containsExactly(new Leg(1, 2, 45), new Leg(1, 3, 5));
        assertThat(rows.account(1).state().held()).isEqualTo(30);
        assertThat(refusal(capture(hold, true, new Share(2, 30), new Share(3, 1))))
                .isEqualTo(Reason.HOLD_EXCEEDED);
        assertThat(refusal(capture(
                        hold, true, new Share(2, Long.MAX_VALUE), new Share(3, Long.MAX_VALUE), new Share(3, 3))))
                .isEqualTo(Reason.HOLD_EXCEEDED);
        applied(capture(hold, true, new Share(2, 30)));

        assertThat(rows.find(hold)).extracting(Hold::status, Hold::captured).containsExactly(Hold.Status.CAPTURED, 80L);
        assertThat(rows.account(1).available()).isEqualTo(20);
    }

    @Test
    void aReleaseFreesOnlyWhatTheCapturesHaveLeft() {
        HoldId hold = hold(80, 0);
        hold(10, 0);
        applied(capture(hold, true, new Share(2, 50)));

        assertThat(((CommandAnswer.Done) run(new Command.Release(hold))).hold().captured())
                .isEqualTo(50);
        assertThat(rows.account(1).state().held()).isEqualTo(10);
    }

    @Test
    void noLegIsPaidBackMoreThanItMovedAndTheLastReversalTakesWhatIsLeftOfEach() {
        Transfer sale = applied(capture(hold(100, 0), false, new Share(2, 90), new Share(3, 10)));

        applied(refund(sale, false, new Share(0, 25)));
        applied(refund(sale, false, new Share(1, 10), new Share(0, 5)));
        assertThat(refusal(refund(sale, true, new Share(1, 1)))).isEqualTo(Reason.REVERSAL_EXCEEDED);
        assertThat(applied(refund(sale, false)).request().legs()).containsExactly(new Leg(2, 1, 60));

        assertThat(refusal(refund(sale, true, new Share(0, 1)))).isEqualTo(Reason.REVERSAL_EXCEEDED);
        assertThat(rows.account(1).balance()).isEqualTo(100);
    }

    @Test
    void forceSkipsFundsAndFreezesButNotAClosedAccountOrTheEndOf64Bits() {
        run(set(1, AccountState.Status.FROZEN));
        run(set(3, AccountState.Status.CLOSED));

        applied(forced(new Leg(1, 2, 150)));
        assertThat(rows.account(1).balance()).isEqualTo(-50);
        assertThat(refusal(forced(new Leg(1, 3, 1)))).isEqualTo(Reason.ACCOUNT_CLOSED);
        rows.load(Account.opening(4, "EUR", 0, 0));
        assertThat(refusal(forced(new Leg(1, 4, Long.MAX_VALUE - 49)))).isEqualTo(Reason.BALANCE_OVERFLOW);
        applied(forced(new Leg(1, 4, Long.MAX_VALUE - 50)));
    }

    @Test
    void aReceiveOnlyAccountReceivesAndPaysBackOnlyByForce() {
        run(set(2, AccountState.Status.RECEIVE_ONLY));
        Transfer paid = applied(pay(5));

        assertThat(refusal(refund(paid, false))).isEqualTo(Reason.ACCOUNT_RECEIVE_ONLY);
        applied(refund(paid, true));
    }

    @Test
    void aValueThatNoTableStoresIsNotDroppedSilently() {
        rows.add(new Leg(1, 2, 3));

        assertThatThrownBy(() -> Changes.of(rows, account -> "a")).hasMessageContaining("No table of the registry");
    }

    private static Command pay(long amount) {
        return new Command.Pay(Requests.request(null, List.of(new Leg(1, 2, amount)), null));
    }

    private static Command forced(Leg leg) {
        return new Command.Pay(new TransferRequest(null, List.of(leg), null, null, Metadata.NONE, true));
    }

    private static Command capture(HoldId hold, boolean keepsRest, Share... shares) {
        return new Command.Capture(null, hold, new Portion(0, List.of(shares), null), keepsRest);
    }

    private static Command refund(Transfer original, boolean forced, Share... shares) {
        return new Command.Reverse(null, original, new Portion(0, List.of(shares), null), null, forced);
    }

    private static Command set(long account, AccountState.Status status) {
        return new Command.Change(account, status, null);
    }

    private HoldId hold(long amount, long seconds) {
        return HoldId.parse(applied(new Command.PlaceHold(
                                Requests.request(null, List.of(new Leg(1, 2, amount)), null, Purpose.hold(seconds))))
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
