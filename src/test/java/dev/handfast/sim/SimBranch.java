package dev.handfast.sim;

import dev.handfast.Plan.Outcome;
import dev.handfast.commit.Branch;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.Ordering;
import dev.handfast.commit.ParticipantException;
import dev.handfast.sim.SimDatabase.Session;
import dev.handfast.sim.Story.Part;
import dev.handfast.sim.Story.State;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Stands in for JdbcBranch and BrokerBranch: any failure costs the connection. */
final class SimBranch implements Branch {

    @FunctionalInterface
    private interface Statement {
        void run() throws ParticipantException;
    }

    private final Link link;
    private final Consumer<Session> onAbandon;
    private final SimDatabase database;
    private final Judge judge;
    private final Part part;
    private @Nullable Session session;
    private boolean maybePrepared;

    SimBranch(SimParticipant participant, Judge judge, Story story) {
        this(
                participant.link,
                participant::abandon,
                judge,
                story,
                new BranchId(story.tx, participant.knownId(), story.named));
    }

    SimBranch(SimBrokerNode node, Judge judge, Story story, BranchId id) {
        this(node.link, node.link::hangUp, judge, story, id);
    }

    private SimBranch(Link link, Consumer<Session> onAbandon, Judge judge, Story story, BranchId id) {
        this.link = link;
        this.onAbandon = onAbandon;
        this.judge = judge;
        database = link.database;
        part = story.add(database, id);
    }

    /** It is to hold nothing but the receipt, which counts as a write. */
    SimBranch forTheReceipt() {
        part.wrote = true;
        return this;
    }

    @Override
    public boolean isOnBroker() {
        return part.id.isOnBroker();
    }

    /** The application's statements. */
    void work(boolean writes, boolean serializable) throws ParticipantException {
        if (serializable && !isOnBroker()) {
            part.ordering = database.id % 3 == 0 ? Ordering.LOCKS : Ordering.GUARD;
        }
        send(0.1, () -> part.wrote = writes);
    }

    @Override
    public long database() {
        return part.id.database();
    }

    @Override
    public boolean seal() throws ParticipantException {
        if (session != null) {
            send(0.1, () -> {});
        }
        return part.wrote;
    }

    @Override
    public Ordering ordering() {
        return part.ordering;
    }

    /** Its own session stands in for the guard's, since whatever ends the one may end the other. */
    @Override
    public void confirmGuard() throws ParticipantException {
        send(1, () -> part.until = ++part.story().steps);
    }

    private void vote() {
        part.until = ++part.story().steps;
        part.from = part.wrote && part.ordering == Ordering.GUARD ? part.until : 0;
    }

    @Override
    public void prepare() throws ParticipantException {
        if (!isOnBroker()) {
            send(0.5, () -> database.insertReceipt(part));
        }
        maybePrepared = true;
        try {
            send(1, () -> {
                noteLateness();
                vote();
                database.prepare(part);
            });
        } catch (ParticipantException failure) {
            maybePrepared = !failure.isRefusal();
            throw failure;
        }
        part.votedYes = true;
    }

    @Override
    public void decide() throws ParticipantException {
        part.decides = true;
        try {
            send(0.5, () -> database.insertReceipt(part));
        } catch (ParticipantException failure) {
            throw ParticipantException.refused(failure.reason(), failure);
        }
        try {
            sendLast(State.COMMITTED, () -> {
                vote();
                database.decide(part);
            });
        } catch (ParticipantException failure) {
            if (part.state == State.COMMITTED) {
                link.process.world.see(SeenWithoutReceipts.DECIDED_DESPITE_LOST_REPLY);
            }
            throw failure;
        }
    }

    private void noteLateness() {
        Story story = part.story();
        boolean late = !link.process.isAlive()
                || story.answer != Outcome.RUNNING
                || session == null
                || story.owner.node.deployment.shards.stream().anyMatch(shard -> shard.hasFenced(story.tx.start()));
        story.late |= late && (isOnBroker() || story.tx.start().hasDecidingDatabase());
        if (late && isOnBroker()) {
            link.process.world.see(SeenWithoutReceipts.LATE_PREPARE_ON_A_BROKER);
        }
    }

    @Override
    public void commit() throws ParticipantException {
        link.process.requireAlive();
        if (part.id.tx().start().decidesIn(database.id)) {
            part.decides = true;
            link.process.world.see(SeenWithoutReceipts.DECIDED_BY_A_PREPARED_BRANCH);
        } else if (!part.story().any(State.COMMITTED)) {
            judge.sendingCommit(part.story());
        }
        sendLast(State.COMMITTED, () -> database.finishPrepared(part.id, State.COMMITTED));
    }

    @Override
    public void commitOnePhase() throws ParticipantException {
        if (session != null) {
            sendLast(State.COMMITTED, () -> {
                vote();
                database.end(part, State.COMMITTED);
            });
        }
    }

    @Override
    public void rollback() throws ParticipantException {
        try {
            if (session != null) {
                sendLast(State.ROLLED_BACK, () -> {
                    if (part.state == State.ACTIVE) {
                        database.end(part, State.ROLLED_BACK);
                    } else {
                        database.finishPrepared(part.id, State.ROLLED_BACK);
                    }
                });
            }
        } catch (ParticipantException failure) {
            link.process.world.trace(link, "the rollback of %s failed", part);
        }
        if (maybePrepared) {
            throw ParticipantException.unanswered("the branch may be prepared", null);
        }
    }

    @Override
    public void abandon() {
        if (session != null) {
            onAbandon.accept(session);
            session = null;
        }
    }

    private void sendLast(State how, Statement statement) throws ParticipantException {
        session.onHeldBack = () -> part.story().onItsWay.add(how);
        send(1, statement);
        maybePrepared = false;
        session.end();
        session = null;
    }

    private void send(double weight, Statement statement) throws ParticipantException {
        if (session == null) {
            session = link.connect(part.story().owner.log.start());
            session.part = part;
            part.state = State.ACTIVE;
        }
        try {
            link.write(session, weight, () -> {
                statement.run();
                return true;
            });
        } catch (ParticipantException failure) {
            abandon();
            throw failure;
        }
    }
}
