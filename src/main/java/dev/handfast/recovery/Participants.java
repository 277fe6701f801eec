package dev.handfast.recovery;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogState;
import dev.handfast.recovery.Participant.Stored;
import java.util.Collection;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The configured databases and the brokers' nodes, looked up by the ids that xids and log records have for them. */
final class Participants {

    private final List<ParticipantState> databases;
    private final List<ParticipantState> withBranches;
    private final CopyOnWriteArrayList<ParticipantState> brokers = new CopyOnWriteArrayList<>();
    private final LogState log;
    private volatile Set<Long> lost = Set.of();

    Participants(List<ParticipantState> databases, LogState log) {
        this.databases = databases;
        this.log = log;
        withBranches =
                databases.stream().filter(one -> !one.participant().isWitness()).toList();
    }

    List<ParticipantState> databases() {
        return databases;
    }

    /** The databases, less the witnesses. */
    List<ParticipantState> withBranches() {
        return withBranches;
    }

    List<ParticipantState> brokers() {
        return brokers;
    }

    List<ParticipantState> all() {
        return brokers.isEmpty()
                ? databases
                : Stream.concat(databases.stream(), brokers.stream()).toList();
    }

    @Nullable
    ParticipantState withId(long id) {
        return all().stream().filter(one -> one.has(id)).findAny().orElse(null);
    }

    /** What the starts have stored in any of the databases. */
    Stream<Stored> stored() {
        return databases.stream().flatMap(one -> one.stored().stream());
    }

    /** False where no start has ever used a broker or a deciding database. */
    boolean haveEverStored() {
        return databases.stream().anyMatch(ParticipantState::hasStore);
    }

    /** Those on which this start may have left a branch, less the ones that an operator has written off. */
    List<Stored> awaitedFor(CoordinatorStart start) {
        return stored().filter(one -> one.start().equals(start) && !isLost(one.id()))
                .toList();
    }

    void writeOff(Set<Long> nodes) {
        lost = Set.copyOf(nodes);
    }

    boolean isLost(long id) {
        return lost.contains(id);
    }

    /** False also for an id that nothing is known of. */
    boolean isBroker(long id) {
        return isLost(id)
                || brokers.stream().anyMatch(one -> one.has(id))
                || stored().anyMatch(one -> one.id() == id && one.isBroker());
    }

    /** Neither a database that the log has ever known, nor a node that is scanned or stored. */
    boolean isUnheardOf(long id) {
        return withId(id) == null && !log.bindings().containsValue(id) && stored().noneMatch(one -> one.id() == id);
    }

    /** For people. It may be a name that is no longer configured. */
    String name(long id) {
        ParticipantState configured = withId(id);
        if (configured != null) {
            return configured.name();
        }
        return stored().filter(one -> one.id() == id)
                .map(Stored::name)
                .findAny()
                .orElseGet(() -> isLost(id) ? BrokerNode.nameOf(id) : log.nameOf(id));
    }

    /**
     * The databases that may be the {@link #unconfigured} among these ids. Without a log that knows it, a database's id
     * is learnt only when it first answers.
     */
    List<String> unidentified(Collection<Long> ids) {
        return unconfigured(ids).isEmpty()
                ? List.of()
                : withBranches.stream()
                        .filter(one -> one.id() == null)
                        .map(ParticipantState::name)
                        .toList();
    }

    /** Those of these ids that no configured database, and no node that is being scanned, is known to have. */
    List<Long> unconfigured(Collection<Long> ids) {
        return ids.stream().filter(id -> withId(id) == null).toList();
    }
}
