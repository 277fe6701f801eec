package dev.handfast.recovery;

import dev.handfast.Decision;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.ReceiptKeepers;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.recovery.Participant.Stored;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** Tells the databases that keep a start's receipts where else it may prepare, once for each start and participant. */
final class StoredParticipants implements ReceiptKeepers {

    private record Introduction(CoordinatorStart start, long keeper, long participant) {}

    /** Long enough for recovery to end the session that holds the receipt's key. */
    private static final long BAR_MILLIS = 1_000;

    private final Participants configured;
    private final Clock clock;
    private final Set<Introduction> made = ConcurrentHashMap.newKeySet();

    StoredParticipants(Participants configured, Clock clock) {
        this.configured = configured;
        this.clock = clock;
    }

    @Override
    public void introduce(CoordinatorStart start, List<Long> keepers, List<Long> participants)
            throws ParticipantException {
        for (long keeper : keepers) {
            for (long id : participants) {
                Introduction introduction = new Introduction(start, keeper, id);
                if (!made.contains(introduction)) {
                    BranchHolder other = known(id).holder();
                    Stored stored = other instanceof BrokerNode node
                            ? new Stored(start, id, node.name(), node.origin(), node.address())
                            : new Stored(start, id, other.name(), "", "");
                    known(keeper).participant().store().add(stored);
                    made.removeIf(old -> !old.start().equals(start));
                    made.add(introduction);
                }
            }
        }
    }

    /** Ahead of need, since in a database with one writer, as SQLite is, a transaction's own branch would be in the way. */
    void introduceAll(CoordinatorStart start) throws ParticipantException {
        ParticipantState decider = configured.withId(start.logId());
        if (start.hasDecidingDatabase() && decider != null && start.equals(decider.registered())) {
            List<Long> others = configured.all().stream()
                    .filter(one -> !one.equals(decider))
                    .filter(one -> one.isBroker() ? one.trouble() == null : one.mayHoldOurBranches())
                    .map(one -> Objects.requireNonNull(one.id()))
                    .toList();
            introduce(start, List.of(start.logId()), others);
        }
    }

    /** Whether this process has stored the participant anywhere. */
    boolean hasIntroduced(long id) {
        return made.stream().anyMatch(one -> one.participant() == id);
    }

    @Override
    public Decision barOrFindReceipt(TxId tx) {
        long giveUp = clock.millis() + BAR_MILLIS;
        try {
            while (true) {
                ReceiptState found = known(tx.start().logId()).participant().bar(tx);
                if (found == ReceiptState.RECEIPT || found == ReceiptState.BAR) {
                    return found == ReceiptState.RECEIPT ? Decision.COMMIT : Decision.ABORT;
                }
                if (found == ReceiptState.FORGOTTEN || clock.millis() >= giveUp) {
                    return Decision.UNKNOWN;
                }
                clock.sleep(50);
            }
        } catch (ParticipantException silence) {
            return Decision.UNKNOWN;
        }
    }

    private ParticipantState known(long id) throws ParticipantException {
        ParticipantState state = configured.withId(id);
        if (state == null) {
            throw ParticipantException.refused("Recovery does not know %s.".formatted(configured.name(id)), null);
        }
        return state;
    }
}
