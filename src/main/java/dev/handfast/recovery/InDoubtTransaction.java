package dev.handfast.recovery;

import dev.handfast.Decision;
import dev.handfast.InDoubt.State;
import dev.handfast.Resolution;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import dev.handfast.commit.TxRecord.Kind;
import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.recovery.RecoveryTable.Siblings;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.LongSupplier;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** One transaction in recovery's hands: who took part, and what is decided. Guarded by the lock of {@link InDoubtTransactions}. */
final class InDoubtTransaction {

    final TxId tx;
    final long openedMillis;
    final long bornWallMillis;
    final Observations observations = new Observations();

    private NamedParticipants named;
    private final LongSupplier stamps;
    private final Runnable scanSoon;

    /** The databases and brokers' nodes known to have had to prepare, or to decide. */
    private final Set<Long> participants = new TreeSet<>();

    private final Map<Long, BranchId> xids = new TreeMap<>();

    /** The participants whose successor in the ring is known. See {@link NamedParticipants}. */
    private final Set<Long> linked = new TreeSet<>();

    private final Set<Long> writtenOff = new TreeSet<>();

    /** The databases and brokers' nodes that say that they have ended a branch against the decision. */
    private final Set<Long> overruled = new TreeSet<>();

    /** The latest record, kept here since presumed commit forgets it early. */
    private @Nullable TxRecord txRecord;

    /** An operator's ruling is on its way to the log, and nothing else may decide meanwhile. */
    private boolean beingRuled;

    private boolean covered;

    private SiblingEvidence.Wait wait;

    /**
     * Its decision rests on evidence that outlives this process, and is not put into the log's state. There, its end
     * would also end the record that a verdict may bring meanwhile, which lists participants that have not been seen.
     */
    private boolean inferred;

    private boolean acknowledged;
    private String note = "";
    private String name = "";

    /** The last error that a database gave for this transaction alone. */
    private @Nullable String obstacle;

    InDoubtTransaction(
            TxId tx,
            NamedParticipants named,
            long openedMillis,
            long bornWallMillis,
            LongSupplier stamps,
            Runnable scanSoon) {
        this.tx = tx;
        this.named = named;
        this.openedMillis = openedMillis;
        this.bornWallMillis = bornWallMillis;
        this.stamps = stamps;
        this.scanSoon = scanSoon;
        wait = new SiblingEvidence.Wait(openedMillis, stamps.getAsLong());
        observations.overtakeAbsences(wait.sinceStamp());
        // A file log covers from its first moment all that it ever will.
        covered = !tx.start().isShared();
        participants.addAll(named.databases());
        if (tx.start().hasDecidingDatabase()) {
            participants.add(tx.start().logId());
        }
    }

    void submitted(TxRecord description) {
        participants.addAll(description.participants());
        note = description.note();
        name = description.name();
        if (description.isDecided()) {
            adopt(description);
        }
    }

    /** @param holder a broker's branch may have moved to another node than its xid names */
    void listed(long holder, BranchId branch) {
        // A broker's branch, which does not carry the names, may have been seen first.
        named = branch.named().complete() ? branch.named() : named;
        xids.put(holder, branch);
        linked.addAll(branch.showsSuccessorsOf());
        participants.add(holder);
        if (participants.addAll(branch.named().databases())) {
            scanSoon.run();
        }
    }

    /** Takes what the log holds now, unless that would undo a decision. */
    void logShows(@Nullable TxRecord logged) {
        if (logged != null && (inferred || logged.kind() != logged()) && (logged.isDecided() || !isDecided())) {
            inferred = false;
            adopt(logged);
        }
    }

    void logCovers(boolean covers, long nowMillis) {
        if (covers && !covered) {
            wait = new SiblingEvidence.Wait(nowMillis, stamps.getAsLong());
            observations.overtakeAllButFinal(wait.sinceStamp());
            scanSoon.run();
        }
        covered = covers;
    }

    /** Returns false, and changes nothing, if the observation is stale. */
    boolean observe(long database, Observation seen) {
        Observation before = observations.latest(database);
        if (!observations.add(database, seen)) {
            return false;
        }
        if (seen.listed() || seen.receiptState() == ReceiptState.RECEIPT) {
            participants.add(database);
        }
        if (before == null || before.listed() != seen.listed() || before.receiptState() != seen.receiptState()) {
            scanSoon.run();
        }
        return true;
    }

    void decidedByRecovery(TxRecord decision, boolean logged) {
        inferred = !logged;
        adopt(decision);
    }

    void rulingBegan() {
        beingRuled = true;
    }

    void rulingEnded() {
        observations.overtakeAbsences(stamps.getAsLong());
        beingRuled = false;
    }

    /** Takes an operator's acknowledgement of the damage, and the write-off of branches that can no longer be reached. */
    void noteResolution(Resolution made, Participants configured) {
        acknowledged |= made.state() == State.DAMAGED;
        configured.unconfigured(participants).stream()
                .filter(database -> made.writtenOff().contains(configured.name(database)))
                .forEach(writtenOff::add);
        // A database that returns after its write-off may find that the record and the receipts have gone.
        // So may a broker's branch that nobody saw at the time.
        if ((!made.writtenOff().isEmpty() || observations.listOnlyOnBrokers()) && !isDecided()) {
            decidedByRecovery(recordFor(made.outcome() == Decision.COMMIT ? Kind.COMMIT : Kind.ABORT), false);
        }
    }

    void overruledOn(long node) {
        overruled.add(node);
    }

    boolean isAcknowledged() {
        return acknowledged;
    }

    void setObstacle(@Nullable String obstacle) {
        this.obstacle = obstacle;
    }

    private void adopt(TxRecord next) {
        txRecord = next;
        note = next.note();
        name = next.name().isEmpty() ? name : next.name();
        participants.addAll(next.participants());
        observations.overtakeAbsences(stamps.getAsLong());
        scanSoon.run();
    }

    /** As the database showed it, or else as it follows from the named participants. */
    BranchId xid(long database) {
        return xids.getOrDefault(database, new BranchId(tx, database, txRecord == null ? named : txRecord.named()));
    }

    boolean isInTheLog() {
        return txRecord != null && !inferred;
    }

    Set<Long> participants() {
        return Collections.unmodifiableSet(participants);
    }

    String note() {
        return note;
    }

    String name() {
        return name;
    }

    @Nullable
    String obstacle() {
        return obstacle;
    }

    @Nullable
    Kind logged() {
        return txRecord == null ? null : txRecord.kind();
    }

    boolean isDecided() {
        return txRecord != null && txRecord.isDecided();
    }

    boolean isBeingRuled() {
        return beingRuled;
    }

    Decision decision() {
        if (!isDecided()) {
            return Decision.UNKNOWN;
        }
        return logged() == Kind.COMMIT ? Decision.COMMIT : Decision.ABORT;
    }

    State state() {
        if (!acknowledged && !damaged().isEmpty()) {
            return State.DAMAGED;
        }
        return switch (Objects.requireNonNullElse(logged(), Kind.BEGUN)) {
            case COMMIT -> State.COMMITTING;
            case ABORT -> State.ABORTING;
            case PREPARED -> State.AWAITING_OUTER;
            case BEGUN -> State.BLOCKED;
        };
    }

    TxRecord recordFor(Kind decision) {
        return txRecord != null
                ? txRecord.with(decision)
                : new TxRecord(tx, decision, named, List.copyOf(participants), bornWallMillis, note, "", name);
    }

    /** Without a full list of participants, any database may hold a receipt. */
    boolean knowsAllParticipants() {
        // A broker's node is no part of the ring.
        Predicate<Long> isNode = id -> xid(id).isOnBroker();
        return named.complete()
                || isInTheLog()
                || (!linked.isEmpty() && participants.stream().allMatch(isNode.or(linked::contains)));
    }

    /** Whether an operator may take the listed branches for all. No xid names a broker, and a stored node is not kept for ever. */
    boolean listsAllBranches(Participants configured) {
        return isInTheLog() || (knowsAllParticipants() && !configured.haveEverStored());
    }

    /** Whether a database or a node that lists no branch could still add something. */
    boolean needs(long database, boolean isBroker) {
        Observation seen = observations.current(database);
        return (seen == null || !seen.isFinal())
                && (participants.contains(database) || (!isBroker && !knowsAllParticipants()));
    }

    /** Presumed commit may forget an abort only when no late prepare is possible. */
    boolean wantsBarOn(long database) {
        if (tx.start().hasDecidingDatabase()) {
            return tx.start().decidesIn(database) && !isDecided();
        }
        return participants.contains(database)
                && (!isDecided() || (logged() == Kind.ABORT && tx.start().protocol() == Protocol.PRESUMED_COMMIT));
    }

    /** A broker commits once a receipt shows, or else once no database is left that could show one. */
    boolean letsBrokersCommit(Participants configured) {
        return observations.show(ReceiptState.RECEIPT)
                || participants.stream()
                        .filter(id -> !configured.isBroker(id) && !writtenOff.contains(id))
                        .map(observations::current)
                        .allMatch(seen -> seen != null && !seen.listed());
    }

    /** Whether the log's silence about it can mean anything. */
    boolean isPresumable() {
        return covered && (txRecord != null || observations.listAny());
    }

    Siblings siblings(Participants configured, long patienceFromMillis) {
        return new SiblingEvidence(this, configured).weigh(wait, patienceFromMillis);
    }

    /** Whether a database has deleted whatever receipt it had. */
    boolean isForgotten() {
        return observations.show(ReceiptState.FORGOTTEN);
    }

    /** The databases and nodes whose branch ended against the decision. */
    List<Long> damaged() {
        return participants.stream()
                .filter(id -> overruled.contains(id) || contradicts(observations.current(id)))
                .toList();
    }

    private boolean contradicts(@Nullable Observation seen) {
        if (seen == null || seen.onBroker()) {
            return false;
        }
        return logged() == Kind.COMMIT
                ? !seen.listed() && !seen.isEndedHere()
                : logged() == Kind.ABORT && seen.receiptState() == ReceiptState.RECEIPT;
    }

    /** Whether nothing is left to do or to tell. */
    boolean isOver(Participants configured) {
        if (beingRuled || logged() == Kind.PREPARED || state() == State.DAMAGED) {
            return false;
        }
        // With no record and no decision, there is nothing to keep for a database that this instance never asks.
        // A node that is found after its write-off is waited for again.
        Collection<Long> ignored = configured.unconfigured(txRecord == null ? participants : writtenOff);
        return participants.stream()
                .filter(database -> !ignored.contains(database) && !configured.isLost(database))
                // A record may outlive its end. Receipts go only once each stored node has been heard, and the node
                // goes with them.
                .filter(database -> !((isForgotten() || logged() == Kind.ABORT) && configured.isUnheardOf(database)))
                .allMatch(database -> {
                    Observation seen = observations.current(database);
                    return seen != null
                            && !seen.listed()
                            && (seen.isFinal() || seen.onBroker() || !wantsBarOn(database));
                });
    }
}
