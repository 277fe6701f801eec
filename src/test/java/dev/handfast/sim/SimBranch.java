package dev.handfast.sim;

import dev.handfast.commit.Branch;
import dev.handfast.commit.ParticipantException;
import dev.handfast.sim.SimDatabase.Session;
import dev.handfast.sim.Story.Part;
import dev.handfast.sim.Story.State;
import org.jspecify.annotations.Nullable;

/** Stands in for JdbcBranch: any failure costs the connection. */
final class SimBranch implements Branch {

    @FunctionalInterface
    private interface Statement {
        void run() throws ParticipantException;
    }

    private final SimParticipant participant;
    private final SimDatabase database;
    private final Judge judge;
    private final Part part;
    private @Nullable Session session;
    private boolean maybePrepared;

    SimBranch(SimParticipant participant, Judge judge, Story story) {
        this.participant = participant;
        this.judge = judge;
        database = participant.link.database;
        part = story.add(database, participant.knownId());
    }

    /** The application's statements. */
    void work(boolean writes) throws ParticipantException {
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
    public void prepare() throws ParticipantException {
        send(0.5, () -> database.insertReceipt(part));
        maybePrepared = true;
        try {
            send(1, () -> database.prepare(part));
        } catch (ParticipantException failure) {
            maybePrepared = !failure.isRefusal();
            throw failure;
        }
        part.votedYes = true;
    }

    @Override
    public void commit() throws ParticipantException {
        participant.link.process.requireAlive();
        if (!part.story().any(State.COMMITTED)) {
            judge.sendingCommit(part.story());
        }
        sendLast(State.COMMITTED, () -> database.finishPrepared(part.id.tx(), State.COMMITTED));
    }

    @Override
    public void commitOnePhase() throws ParticipantException {
        if (session != null) {
            sendLast(State.COMMITTED, () -> database.end(part, State.COMMITTED));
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
                        database.finishPrepared(part.id.tx(), State.ROLLED_BACK);
                    }
                });
            }
        } catch (ParticipantException failure) {
            participant.link.process.world.trace(participant.link, "the rollback of %s failed", part);
        }
        if (maybePrepared) {
            throw ParticipantException.unanswered("the branch may be prepared", null);
        }
    }

    @Override
    public void abandon() {
        if (session != null) {
            participant.abandon(session);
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
            session = participant.connect();
            session.part = part;
            part.state = State.ACTIVE;
        }
        try {
            participant.link.write(session, weight, () -> {
                statement.run();
                return true;
            });
        } catch (ParticipantException failure) {
            abandon();
            throw failure;
        }
    }
}
