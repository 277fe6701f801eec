package dev.handfast.recovery;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.BranchHolder.Prepared;
import dev.handfast.recovery.Participant.Stored;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** One configured database or one node of a broker, and what this process last heard from it. */
public final class ParticipantState {

    /**
     * What one scan listed.
     *
     * @param stamp from {@link InDoubtTransactions#stamp}, taken before the database was asked
     */
    record Listing(long stamp, List<Prepared> prepared) {}

    /** The replaced starts that have been fenced here. */
    final Set<CoordinatorStart> fenced = ConcurrentHashMap.newKeySet();

    private final BranchHolder holder;
    private volatile @Nullable Long id;
    private volatile @Nullable CoordinatorStart registered;
    private volatile @Nullable String trouble = "It has not been contacted yet.";
    private volatile Listing listing = new Listing(0, List.of());
    private volatile @Nullable List<Stored> stored;

    /** When each of its branches was first listed. Not every database tells a branch's age. */
    private volatile Map<String, Long> firstListed = Map.of();

    /** When the last scan began that has ended, well or not. From {@link InDoubtTransactions#stamp}. */
    volatile long triedStamp;

    ParticipantState(BranchHolder holder) {
        this.holder = holder;
        id = holder instanceof BrokerNode node ? node.id() : null;
    }

    public String name() {
        return holder.name();
    }

    /** Null until this process, or another start of its log, has contacted the database. */
    public @Nullable Long id() {
        return id;
    }

    /** Why the database cannot be used, or null if it can. */
    public @Nullable String trouble() {
        return trouble;
    }

    BranchHolder holder() {
        return holder;
    }

    boolean isBroker() {
        return holder instanceof BrokerNode;
    }

    /** Only for a database. */
    Participant participant() {
        return (Participant) holder;
    }

    /** The participants that starts have stored in this database, as of its last scan. */
    List<Stored> stored() {
        return Objects.requireNonNullElse(stored, List.of());
    }

    boolean hasStore() {
        return stored != null;
    }

    void setStored(List<Stored> stored) {
        this.stored = stored;
    }

    boolean has(long database) {
        return Long.valueOf(database).equals(id);
    }

    /** The start that may insert receipts there, or null if the handshake is still to be made. */
    @Nullable
    CoordinatorStart registered() {
        return registered;
    }

    /** Takes the id that the log has for this name. The shared log may learn that late, and contradict the handshake. */
    void logKnowsItAs(@Nullable Long known) {
        if (known == null || known.equals(id) || (id != null && participant().mayBeReplaced())) {
            return;
        }
        if (registered != null) {
            trouble = "It is not the database that the decision log knows by this name.";
            registered = null;
        }
        id = known;
    }

    /** A witness has no branch, and a database that has never been contacted has none of this start's. */
    boolean mayHoldOurBranches() {
        return id != null && !participant().isWitness();
    }

    void contacted(long database, CoordinatorStart start) {
        id = database;
        registered = start;
        trouble = null;
    }

    void lostRegistration() {
        trouble = "It no longer knows this coordinator.";
        registered = null;
    }

    void setTrouble(@Nullable String trouble) {
        this.trouble = trouble;
    }

    /** Makes each branch at least as old as the first scan that listed it. */
    List<Prepared> withAges(List<Prepared> prepared, long nowMillis) {
        Map<String, Long> stillListed = new HashMap<>();
        List<Prepared> aged = new ArrayList<>();
        for (Prepared one : prepared) {
            long first = firstListed.getOrDefault(one.gid(), nowMillis);
            stillListed.put(one.gid(), first);
            aged.add(new Prepared(one.gid(), one.branch(), Math.max(one.ageMillis(), nowMillis - first)));
        }
        firstListed = stillListed;
        return aged;
    }

    Listing listing() {
        return listing;
    }

    /** Those of which the last scan listed a branch. */
    Stream<TxId> listedTransactions() {
        return listing.prepared().stream()
                .map(Prepared::branch)
                .filter(Objects::nonNull)
                .map(BranchId::tx);
    }

    synchronized void listed(Listing next) {
        if (next.stamp() > listing.stamp()) {
            listing = next;
        }
    }
}
