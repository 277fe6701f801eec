package dev.handfast.recovery;

import dev.handfast.commit.ParticipantException;
import dev.handfast.recovery.Participant.Stored;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentSkipListMap;
import org.jspecify.annotations.Nullable;

/** The brokers' nodes that recovery scans. The caller adds each one that it meets or finds stored, and scans it again and again. */
public final class KnownBrokers {

    /**
     * One node, as of its last scan.
     *
     * @param trouble null if it answered
     * @param inDoubt how many transactions in doubt have, or had, a branch there
     */
    public record Status(
            String name, String address, @Nullable String trouble, long inDoubt) {}

    private final Map<String, String> troubles = new ConcurrentSkipListMap<>();
    private volatile Runnable onChange = () -> {};
    private final Participants configured;
    private final StoredParticipants stored;
    private final InDoubtTransactions inDoubt;
    private final RecoveryScanner scanner;
    private final Runnable scanSoon;

    KnownBrokers(
            Participants configured,
            StoredParticipants stored,
            InDoubtTransactions inDoubt,
            RecoveryScanner scanner,
            Runnable scanSoon) {
        this.configured = configured;
        this.stored = stored;
        this.inDoubt = inDoubt;
        this.scanner = scanner;
        this.scanSoon = scanSoon;
    }

    /** Before any branch prepares there. */
    public ParticipantState add(BrokerNode node) {
        ParticipantState state = new ParticipantState(node);
        configured.brokers().add(state);
        onChange.run();
        scanSoon.run();
        return state;
    }

    public void remove(ParticipantState node) {
        configured.brokers().remove(node);
        onChange.run();
    }

    /** Runs the listener now, and whenever a node has been added or removed. */
    public void onChange(Runnable listener) {
        onChange = listener;
        listener.run();
    }

    /** Two connection factories may lead to one node, which is then here once. */
    public List<Status> statuses() {
        return configured.brokers().stream()
                .map(ParticipantState::name)
                .distinct()
                .sorted()
                .flatMap(name -> status(name).stream())
                .toList();
    }

    /** Empty once the node is no longer scanned. */
    public Optional<Status> status(String name) {
        return configured.brokers().stream()
                .filter(state -> state.name().equals(name))
                .findFirst()
                .map(state -> {
                    BrokerNode node = (BrokerNode) state.holder();
                    return new Status(name, node.address(), state.trouble(), inDoubtOn(node.id()));
                });
    }

    /** Says what is wrong with one connection factory's broker as a whole, or that nothing is. */
    public void setTrouble(String origin, @Nullable String trouble) {
        if (trouble == null) {
            troubles.remove(origin);
        } else {
            troubles.put(origin, trouble);
        }
    }

    public List<String> troubles() {
        return List.copyOf(troubles.values());
    }

    public void scan(ParticipantState node) throws ParticipantException {
        try {
            scanner.scan(node, Objects.requireNonNull(node.id()));
            node.setTrouble(null);
        } catch (ParticipantException failure) {
            node.setTrouble(failure.reason());
            throw failure;
        }
    }

    /** The nodes that any start has stored in the databases, whichever application it belonged to. */
    public List<Stored> stored() {
        return configured
                .stored()
                .filter(one -> one.isBroker() && !configured.isLost(one.id()))
                .toList();
    }

    /** Takes an operator's word that these nodes are gone for good. Nothing waits for them any more. */
    public void writeOff(Set<Long> nodes) {
        configured.writeOff(nodes);
        scanSoon.run();
    }

    public boolean isWrittenOff(long node) {
        return configured.isLost(node);
    }

    /** Whether the node may hold a branch of any start, so that its silence is worth an operator's attention. */
    public boolean isAwaited(long node) {
        return stored.hasIntroduced(node) || stored().stream().anyMatch(one -> one.id() == node) || inDoubtOn(node) > 0;
    }

    private long inDoubtOn(long node) {
        synchronized (inDoubt) {
            return inDoubt.all().stream()
                    .filter(doubt -> doubt.participants().contains(node))
                    .count();
        }
    }

    boolean isHeard(long node) {
        ParticipantState state = configured.withId(node);
        return configured.isLost(node) || (state != null && state.trouble() == null);
    }

    /** The databases, and the nodes that answer or are awaited. */
    List<ParticipantState> withDatabases() {
        return configured.all().stream()
                .filter(one -> !one.isBroker() || one.trouble() == null || isAwaited(Objects.requireNonNull(one.id())))
                .toList();
    }
}
