package dev.handfast.sim;

import dev.handfast.Plan.Outcome;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.Participant;
import dev.handfast.recovery.ParticipantStore;
import dev.handfast.sim.SimDatabase.Session;
import dev.handfast.sim.Story.State;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Stands in for JdbcParticipant. */
final class SimParticipant implements Participant, ParticipantStore {

    final Link link;

    private final Instance instance;
    private final SimDatabase database;
    private final World world;
    private final List<Session> abandoned = new ArrayList<>();
    private final Map<TxId, ReceiptState> heard = new HashMap<>();
    private @Nullable List<Registration> startsAtContact;
    private @Nullable CoordinatorStart registered;

    SimParticipant(Instance instance, Link link) {
        this.instance = instance;
        this.link = link;
        database = link.database;
        world = link.process.world;
    }

    Session connect() {
        return link.connect(instance.log.start());
    }

    /** The id that this process has for the database, which may have been replaced since. */
    long knownId() {
        return instance.stateOf(this).id();
    }

    boolean hasRegistered(CoordinatorStart start) {
        return start.equals(registered);
    }

    void abandon(Session session) {
        link.hangUp(session);
        abandoned.add(session);
        instance.scanSoon();
    }

    /** The last testimony that reached this process. */
    @Nullable
    ReceiptState heard(TxId tx) {
        return heard.get(tx);
    }

    @Override
    public String name() {
        return database.toString();
    }

    @Override
    public boolean isWitness() {
        return database.witness;
    }

    @Override
    public boolean mayBeReplaced() {
        return database.witness;
    }

    @Override
    public String gid(BranchId branch) {
        return story(branch.tx()) + "@" + database;
    }

    @Override
    public long open() throws ParticipantException {
        startsAtContact = null;
        long opened = link.exchange(Link.ROUTINE, () -> database.id);
        if (registered == null || database.witness) {
            link.expect(opened);
        }
        return opened;
    }

    @Override
    public List<Registration> starts() throws ParticipantException {
        List<Registration> starts = link.exchange(Link.ROUTINE, link.onItsDatabase(database::starts));
        if (startsAtContact == null) {
            startsAtContact = starts;
        }
        return starts;
    }

    @Override
    public void register(CoordinatorStart start, List<CoordinatorStart> toFence) throws ParticipantException {
        if (startsAtContact != null && instance.node.home.contacted(startsAtContact)) {
            world.require(
                    instance.log.state().coveredStarts().isEmpty(),
                    Invariant.KEPT_EVIDENCE,
                    "%s showed that the log is an old copy, and the log took no note before fencing",
                    database);
        }
        write(0.3, () -> {
            world.require(
                    !database.isGone() || !start.isShared(),
                    Invariant.KEPT_EVIDENCE,
                    "%s took %s for new, although it has lost its data",
                    instance,
                    database);
            world.trace(link, "registers epoch %d, and fences %d starts", start.epoch(), toFence.size());
            database.register(start, toFence);
            return true;
        });
        registered = start;
    }

    @Override
    public void endSessions(List<CoordinatorStart> starts) throws ParticipantException {
        if (!starts.isEmpty()) {
            link.exchange(0.3, () -> end(database.sessionsOf(starts)));
        }
    }

    @Override
    public boolean beat(CoordinatorStart start, long position) throws ParticipantException {
        return link.exchange(Link.ROUTINE, link.onItsDatabase(() -> database.beat(start, position)));
    }

    @Override
    public List<Prepared> prepared() throws ParticipantException {
        if (!abandoned.isEmpty()) {
            List<Session> known = List.copyOf(abandoned);
            link.exchange(1, () -> end(known));
            abandoned.removeAll(known);
        }
        boolean busy = instance.engine.running().count() > 0;
        List<Prepared> listed = link.exchange(busy ? 0.5 : Link.ROUTINE, link.onItsDatabase(database::prepared));
        for (Prepared one : listed) {
            Story story = story(one.branch().tx());
            if (story.owner == instance && story.answer == Outcome.RUNNING) {
                world.see(Seen.SCAN_RACED_COMMIT);
            }
        }
        return listed;
    }

    @Override
    public void commit(BranchId branch) throws ParticipantException {
        finish(branch, State.COMMITTED);
        world.see(Seen.RECOVERY_COMMITTED);
    }

    @Override
    public void rollback(BranchId branch) throws ParticipantException {
        finish(branch, State.ROLLED_BACK);
        world.see(Seen.RECOVERY_ROLLED_BACK);
    }

    @Override
    public ReceiptState receiptState(TxId tx) throws ParticipantException {
        return hear(
                tx,
                link.exchange(heard.containsKey(tx) ? 0.1 : 1, link.onItsDatabase(() -> database.receiptState(tx))));
    }

    @Override
    public ReceiptState bar(TxId tx) throws ParticipantException {
        return hear(tx, write(0.5, () -> database.bar(tx)));
    }

    @Override
    public boolean collect(CoordinatorStart start, long below, boolean barsToo) throws ParticipantException {
        return write(0.1, () -> {
            database.collect(start, below, barsToo);
            return true;
        });
    }

    @Override
    public ParticipantStore store() {
        return this;
    }

    @Override
    public boolean exists() {
        return database.stored != null;
    }

    @Override
    public List<Stored> list() throws ParticipantException {
        return link.exchange(Link.ROUTINE, link.onItsDatabase(() -> List.copyOf(database.stored)));
    }

    @Override
    public void add(Stored participant) throws ParticipantException {
        write(0.2, () -> {
            database.makeParticipantTables();
            world.trace(link, "stores %s", participant.name());
            return database.stored.contains(participant) || database.stored.add(participant);
        });
    }

    @Override
    public void delete(CoordinatorStart start) throws ParticipantException {
        write(0.1, () -> database.stored.removeIf(one -> one.start().equals(start)));
    }

    @Override
    public void addRuling(String key, LogRecord.Ruling ruling) throws ParticipantException {
        write(1, () -> {
            if (database.rulings.putIfAbsent(key, ruling) == null && ruling.decision() != null) {
                world.see(SeenWithoutReceipts.RULING_IN_A_DATABASE);
                world.trace(
                        database,
                        "holds the ruling %s for %s",
                        ruling.resolution().outcome(),
                        story(ruling.decision().tx()));
                instance.node.judge.ruled(
                        story(ruling.decision().tx()), ruling.resolution().outcome());
            }
            return true;
        });
    }

    @Override
    public Map<String, LogRecord.Ruling> rulingsOtherThan(Set<String> known) throws ParticipantException {
        Map<String, LogRecord.Ruling> all =
                link.exchange(Link.ROUTINE, link.onItsDatabase(() -> new TreeMap<>(database.rulings)));
        all.keySet().removeAll(known);
        return all;
    }

    private void finish(BranchId branch, State how) throws ParticipantException {
        TxId tx = branch.tx();
        if (tx.start().hasDecidingDatabase() && !instance.log.start().hasDecidingDatabase()) {
            world.see(SeenWithoutReceipts.ENDED_FROM_ANOTHER_PROTOCOL);
        }
        world.trace(link, "recovery wants %s %s", story(tx), how);
        write(1, () -> story(tx).onItsWay.add(how), () -> {
            database.finishPrepared(branch, how);
            return true;
        });
    }

    private <T> T write(double weight, Link.Request<T> request) throws ParticipantException {
        return write(weight, () -> {}, request);
    }

    /** Recovery's line sends a request again when its connection fails, so the first may come before or after. */
    private <T> T write(double weight, Runnable onHeldBack, Link.Request<T> request) throws ParticipantException {
        if (world.strikes(Fault.REPEATED_REQUEST, link)) {
            try {
                send(10, onHeldBack, request);
            } catch (ParticipantException first) {
                world.trace(link, "the first try failed: %s", first.reason());
            }
        }
        return send(weight, onHeldBack, request);
    }

    private <T> T send(double weight, Runnable onHeldBack, Link.Request<T> request) throws ParticipantException {
        Session session = connect();
        session.onHeldBack = onHeldBack;
        try {
            return link.write(session, weight, request);
        } finally {
            if (!session.requestOnItsWay) {
                session.end();
            }
        }
    }

    private ReceiptState hear(TxId tx, ReceiptState receiptState) {
        if (heard.put(tx, receiptState) != receiptState) {
            world.trace(link, "hears %s of %s", receiptState, story(tx));
        }
        return receiptState;
    }

    private Story story(TxId tx) {
        return instance.node.judge.story(tx);
    }

    private boolean end(List<Session> sessions) {
        sessions.stream()
                .filter(one -> !database.keepsSessions || !one.start.hasDecidingDatabase())
                .forEach(Session::end);
        return true;
    }

    @Override
    public boolean wasOverruled(BranchId branch) {
        return false;
    }

    @Override
    public void forget(BranchId branch) {
        throw new AssertionError("A simulated database never ends a branch by itself");
    }
}
