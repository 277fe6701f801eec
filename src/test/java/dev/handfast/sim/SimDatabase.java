package dev.handfast.sim;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.BranchHolder.Prepared;
import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.recovery.Participant.Registration;
import dev.handfast.recovery.Participant.Stored;
import dev.handfast.sim.Story.Part;
import dev.handfast.sim.Story.State;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A database server, with the tables and the statements of the JDBC package, or a broker's node, which uses none of the
 * tables. Each method is one atomic request.
 */
final class SimDatabase {

    /** A connection as the server sees it. It can outlive its client, and a request on its way lives as long. */
    final class Session {
        /** Null for a connection of the shared log. */
        final @Nullable CoordinatorStart start;

        @Nullable
        Part part;

        boolean open = true;
        boolean requestOnItsWay;
        Runnable onHeldBack = () -> {};

        private Session(@Nullable CoordinatorStart start) {
            this.start = start;
        }

        void end() {
            open = false;
            sessions.remove(this);
            if (part != null && part.state == State.ACTIVE) {
                SimDatabase.this.end(part, State.ROLLED_BACK);
            }
        }
    }

    private static final class StartRow {
        boolean fenced;
        long collectedBelow;
        long beats;
        long position;
        long flushedPosition;
        long beatMillis;
    }

    long id;
    boolean witness;

    /** Whether it cannot end the sessions of a start with a deciding database, as under the generic dialect. */
    boolean keepsSessions;

    /** Whether a commit of a branch here may be undone. Only a broker's, and only while receipts are kept for long. */
    boolean mayUndoCommits;

    /** Null until a broker or a deciding database has needed them. */
    @Nullable
    List<Stored> stored;

    final Map<String, LogRecord.Ruling> rulings = new TreeMap<>();

    private final World world;
    private final Judge judge;
    private final String name;
    private final boolean tellsAges;
    private final List<Session> sessions = new ArrayList<>();
    private final Map<CoordinatorStart, StartRow> starts = new LinkedHashMap<>();
    private final Map<TxId, ReceiptState> receipts = new LinkedHashMap<>();
    private final Map<TxId, Part> keyHolders = new HashMap<>();
    private final Map<Part, Long> preparedAt = new LinkedHashMap<>();
    private final Set<Part> hidden = new HashSet<>();
    private long downUntil;
    private boolean downForGood;
    private boolean gone;

    SimDatabase(World world, Judge judge, String name) {
        this.world = world;
        this.judge = judge;
        this.name = name;
        id = world.random.nextLong();
        tellsAges = world.chance(0.8);
    }

    boolean isUp() {
        return !downForGood && (world.isCalm() || world.now() >= downUntil);
    }

    boolean isDownForGood() {
        return downForGood;
    }

    /** Whether what it held no longer counts. */
    boolean isGone() {
        return gone;
    }

    void goDownForGood() {
        crash();
        downForGood = true;
    }

    void loseData() {
        gone = true;
    }

    void comeBackEmpty() {
        crash();
        id = world.random.nextLong();
        Stream.of(starts, receipts, keyHolders, preparedAt).forEach(Map::clear);
        stored = null;
    }

    /** Heartbeats are not flushed, so the last ones may go with it. */
    void crash() {
        downUntil = world.now() + world.delay(6_000);
        List.copyOf(sessions).forEach(Session::end);
        hidden.clear();
        starts.values().forEach(row -> row.position = row.flushedPosition);
    }

    Session connect(@Nullable CoordinatorStart start) {
        Session session = new Session(start);
        sessions.add(session);
        return session;
    }

    List<Session> sessionsOf(List<CoordinatorStart> owners) {
        return sessions.stream()
                .filter(each -> each.start != null && owners.contains(each.start))
                .toList();
    }

    void makeParticipantTables() {
        stored = stored == null ? new ArrayList<>() : stored;
    }

    boolean stores(CoordinatorStart start) {
        return stored != null && stored.stream().anyMatch(one -> one.start().equals(start));
    }

    boolean hasFenced(CoordinatorStart start) {
        return starts.containsKey(start) && starts.get(start).fenced;
    }

    boolean hasRequestOnItsWay() {
        return !hidden.isEmpty() || sessions.stream().anyMatch(session -> session.requestOnItsWay);
    }

    void insertReceipt(Part part) throws ParticipantException {
        TxId tx = part.id.tx();
        StartRow row = starts.get(tx.start());
        if (row == null
                || (row.fenced && !(tx.start().hasDecidingDatabase() && world.strikes(Fault.OLD_SNAPSHOT, this)))) {
            throw refusal("the coordinator is fenced");
        }
        part.story().late |= row.fenced;
        if (receipts.containsKey(tx)) {
            world.see(tx.start().decidesIn(id) ? SeenWithoutReceipts.BAR_STOPPED_DECISION : Seen.BAR_STOPPED_PREPARE);
            throw refusal("the branch is barred");
        }
        part.hasReceipt = true;
        keyHolders.put(tx, part);
    }

    void prepare(Part part) throws ParticipantException {
        if (world.strikes(Fault.NO_VOTE, this)) {
            end(part, State.ROLLED_BACK);
            throw refusal("a deferred constraint failed");
        }
        judge.preparing(part);
        part.state = State.PREPARED;
        part.prepared = true;
        preparedAt.put(part, world.now());
        world.trace(this, "%s is PREPARED", part);
        if (!part.id.isOnBroker() && world.strikes(Fault.ROLLBACK_BY_HAND, this)) {
            world.scheduler.instant(world.delay(2_000), () -> rollBackByHand(part));
        }
    }

    void decide(Part part) throws ParticipantException {
        if (world.strikes(Fault.NO_VOTE, this)) {
            end(part, State.ROLLED_BACK);
            throw refusal("a deferred constraint failed");
        }
        world.see(
                hasFenced(part.id.tx().start())
                        ? SeenWithoutReceipts.DECIDED_AFTER_FENCE
                        : SeenWithoutReceipts.DECIDED_IN_A_DATABASE);
        end(part, State.COMMITTED);
    }

    void finishPrepared(BranchId branch, State how) throws ParticipantException {
        Part part = preparedAt.keySet().stream()
                .filter(one -> one.id.tx().equals(branch.tx())
                        && one.id.session() == branch.session()
                        && !hidden.contains(one))
                .findAny()
                .orElseThrow(() -> refusal("no such prepared transaction"));
        if (how == State.COMMITTED && mayUndoCommits && world.strikes(Fault.UNDONE_COMMIT, this)) {
            part.wasHidden = hidden.add(part);
            world.scheduler.instant(world.delay(3_000), this::crash);
            throw ParticipantException.unanswered("no reply came", null);
        }
        if (how == State.ROLLED_BACK && part.decides) {
            world.see(SeenWithoutReceipts.PREPARED_DECIDER_ROLLED_BACK);
        }
        end(part, how);
    }

    void end(Part part, State how) {
        part.state = how;
        preparedAt.remove(part);
        keyHolders.remove(part.id.tx(), part);
        if (how == State.COMMITTED && part.hasReceipt) {
            receipts.put(part.id.tx(), ReceiptState.RECEIPT);
        }
        world.trace(this, "%s is %s", part, how);
        judge.ended(part);
    }

    List<Prepared> prepared() {
        List<Prepared> list = new ArrayList<>();
        preparedAt.forEach((part, at) -> {
            if (!hidden.contains(part)) {
                list.add(new Prepared(
                        part + "/" + part.id.session(),
                        part.id,
                        tellsAges && !part.id.isOnBroker() ? world.now() - at : 0));
            }
        });
        return list;
    }

    ReceiptState receiptState(TxId tx) {
        ReceiptState row = receipts.getOrDefault(tx, ReceiptState.NOTHING);
        StartRow start = starts.get(tx.start());
        boolean collected = start != null && start.collectedBelow > tx.sequence();
        return row != ReceiptState.RECEIPT && collected ? ReceiptState.FORGOTTEN : row;
    }

    ReceiptState bar(TxId tx) {
        if (!keyHolders.containsKey(tx) && receipts.putIfAbsent(tx, ReceiptState.BAR) == null) {
            world.trace(this, "%s is barred", judge.story(tx));
        }
        return keyHolders.containsKey(tx) && tx.start().hasDecidingDatabase() ? ReceiptState.NOTHING : receiptState(tx);
    }

    void collect(CoordinatorStart of, long below, boolean barsToo) {
        StartRow row = starts.getOrDefault(of, new StartRow());
        row.collectedBelow = Math.max(row.collectedBelow, below);
        if (of.hasDecidingDatabase() && below == Long.MAX_VALUE) {
            world.see(SeenWithoutReceipts.DECIDING_START_COLLECTED);
        }
        for (TxId tx : List.copyOf(receipts.keySet())) {
            boolean bar = receipts.get(tx) == ReceiptState.BAR;
            if (tx.start().equals(of) && tx.sequence() < below && (barsToo || !bar)) {
                Story story = judge.story(tx);
                world.trace(this, "the %s of %s is deleted", receipts.remove(tx), story);
                world.see(bar ? Seen.BAR_COLLECTED : Seen.RECEIPT_COLLECTED);
                world.require(
                        bar
                                ? row.fenced && !of.hasDecidingDatabase()
                                : !story.any(State.PREPARED) || (story.late && of.hasDecidingDatabase()),
                        Invariant.KEPT_EVIDENCE,
                        bar
                                ? "the bar of %s was deleted while its start could still use the key"
                                : "a receipt of %s was deleted while a sibling was prepared",
                        story);
            }
        }
    }

    List<Registration> starts() {
        List<Registration> list = new ArrayList<>();
        starts.forEach((start, row) -> {
            if (!row.fenced || row.collectedBelow < Long.MAX_VALUE) {
                list.add(new Registration(start, row.fenced, row.beats, row.position, world.now() - row.beatMillis));
            }
        });
        return list;
    }

    void register(CoordinatorStart own, List<CoordinatorStart> toFence) {
        if (!starts.containsKey(own)) {
            StartRow row = new StartRow();
            row.beatMillis = world.now();
            starts.put(own, row);
        }
        if (toFence.stream().anyMatch(one -> one.decidesIn(id))) {
            world.see(SeenWithoutReceipts.SILENT_START_FENCED);
        }
        toFence.forEach(earlier -> starts.computeIfAbsent(earlier, unknown -> new StartRow()).fenced = true);
    }

    boolean beat(CoordinatorStart own, long position) {
        StartRow row = starts.get(own);
        if (row == null || row.fenced) {
            return false;
        }
        row.beats++;
        row.flushedPosition = row.position;
        row.position = Math.max(row.position, position);
        row.beatMillis = world.now();
        return true;
    }

    @Override
    public String toString() {
        return name;
    }

    private void rollBackByHand(Part part) {
        if (part.state == State.PREPARED && !world.isCalm()) {
            part.story().excused = true;
            world.trace(this, "somebody rolls %s back by hand", part);
            end(part, State.ROLLED_BACK);
        }
    }

    private static ParticipantException refusal(String why) {
        return ParticipantException.refused(why, null);
    }
}
