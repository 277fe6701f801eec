package dev.handfast.sim;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.ParticipantException;
import dev.handfast.sim.SimDatabase.Session;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The network between one process and one database. */
final class Link {

    /** What the server does with a request. */
    @FunctionalInterface
    interface Request<T> {
        T serve() throws ParticipantException;
    }

    /** The weight of a step that every scan or heartbeat takes, whether or not there is work. */
    static final double ROUTINE = 0.03;

    final SimProcess process;
    final SimDatabase database;

    private final World world;
    private final List<CoordinatorStart> starts = new ArrayList<>();
    private final String name;
    private long cutUntil;
    private boolean cutForGood;
    private @Nullable Long expectedId;

    Link(SimProcess process, SimDatabase database) {
        this.process = process;
        this.world = process.world;
        this.database = database;
        name = process + ">" + database;
        process.onCrash(() -> database.sessionsOf(starts).forEach(this::hangUp));
    }

    Session connect(CoordinatorStart start) {
        process.requireAlive();
        if (!starts.contains(start)) {
            starts.add(start);
        }
        return database.connect(start);
    }

    void cut(long millis) {
        cutUntil = world.now() + millis;
    }

    void cutForGood() {
        cutForGood = true;
    }

    /** The server notices in its own time, and not before it has served what was sent. */
    void hangUp(Session session) {
        if (!session.requestOnItsWay) {
            boolean lingers = session.part != null && world.strikes(Fault.LINGERING_SESSION, this);
            world.scheduler.instant(lingers ? world.between(5_000, 14_000) : world.delay(4_000), session::end);
        }
    }

    void expect(long id) {
        expectedId = id;
    }

    /** As the Connector does, this refuses a connection that reaches another database than before. */
    <T> Request<T> onItsDatabase(Request<T> request) {
        return () -> {
            if (expectedId != null && expectedId != database.id) {
                throw ParticipantException.unanswered("its URL now leads to a different database", null);
            }
            return request.serve();
        };
    }

    /** A request that changes something, and so can do harm by coming late. */
    <T> T write(Session session, double weight, Request<T> request) throws ParticipantException {
        return exchange(weight, onItsDatabase(() -> {
            if (!session.open) {
                throw ParticipantException.unanswered("the session has ended", null);
            }
            if (world.strikes(Fault.LATE_REQUEST, weight, this)) {
                session.requestOnItsWay = true;
                session.onHeldBack.run();
                world.scheduler.instant(world.delay(6_000), () -> deliverLate(session, request));
                throw silence();
            }
            return request.serve();
        }));
    }

    <T> T exchange(double weight, Request<T> request) throws ParticipantException {
        process.step(weight);
        if (world.strikes(Fault.DATABASE_CRASH, weight, database)) {
            database.crash();
        }
        if (world.strikes(Fault.PARTITION, weight, this)) {
            cut(world.delay(8_000));
        }
        if (!database.isUp() || cutForGood || (world.now() < cutUntil && !world.isCalm())) {
            throw ParticipantException.unanswered("the database is unreachable", null);
        }
        if (world.strikes(Fault.LOST_REQUEST, weight, this)) {
            throw silence();
        }
        T reply;
        try {
            reply = request.serve();
        } catch (ParticipantException failure) {
            if (failure.isRefusal()) {
                carryReply(weight);
            }
            throw failure;
        }
        carryReply(weight);
        return reply;
    }

    @Override
    public String toString() {
        return name;
    }

    private void carryReply(double weight) throws ParticipantException {
        if (world.strikes(Fault.LOST_REPLY, weight, this)) {
            throw silence();
        }
        process.step(weight);
    }

    private void deliverLate(Session session, Request<?> request) {
        world.see(session.open ? Seen.LATE_REQUEST_LANDED : Seen.LATE_REQUEST_STOPPED);
        if (session.open) {
            world.trace(this, "a late request arrives");
            try {
                request.serve();
            } catch (ParticipantException refusal) {
                world.trace(this, "it is refused: %s", refusal.reason());
            }
            session.end();
        }
    }

    private ParticipantException silence() {
        process.sleep(world.delay(2_000));
        process.step(1);
        return ParticipantException.unanswered("no reply came", null);
    }
}
