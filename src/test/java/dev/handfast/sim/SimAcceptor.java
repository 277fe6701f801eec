package dev.handfast.sim;

import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxRecord;
import dev.handfast.log.shared.Acceptor;
import dev.handfast.log.shared.MemberSet;
import java.util.List;
import java.util.Map;

/** Stands in for PostgresAcceptor. Nothing ends its sessions, so a late request lands whatever became of its sender. */
final class SimAcceptor implements Acceptor {

    /** Takeovers are few, so each of their steps gets more than its share of faults. */
    private static final double DECISIVE = 2;

    private final Link link;
    private final SimLogDatabase database;
    private final Ballots ballots;
    private final World world;

    SimAcceptor(Link link, SimLogDatabase database, Ballots ballots) {
        this.link = link;
        this.database = database;
        this.ballots = ballots;
        world = link.process.world;
    }

    @Override
    public String name() {
        return database.toString();
    }

    @Override
    public Member member() {
        throw new UnsupportedOperationException("the set is formed before a schedule begins");
    }

    @Override
    public void join(long member, MemberSet set) {
        throw new UnsupportedOperationException("the set is formed before a schedule begins");
    }

    @Override
    public boolean beat(long member, String slot, Heartbeat heartbeat) throws ParticipantException {
        ballots.beating(slot, link.process);
        return write(member, Link.ROUTINE, () -> database.beat(slot, heartbeat));
    }

    @Override
    public boolean precommit(long member, String slot, Map<Long, TxRecord> txRecords) throws ParticipantException {
        return write(member, DECISIVE, () -> database.precommit(slot, txRecords));
    }

    @Override
    public boolean promise(long member, String slot, long ballot) throws ParticipantException {
        return write(member, weight(slot), () -> database.promise(slot, ballot, link.process));
    }

    @Override
    public Contents read(long member, String slot) throws ParticipantException {
        return link.exchange(weight(slot) / 8, asMember(member, () -> database.read(slot)));
    }

    @Override
    public boolean accept(long member, String slot, long ballot, List<LogRecord> value) throws ParticipantException {
        return write(member, weight(slot), () -> database.accept(slot, ballot, value, link.process));
    }

    @Override
    public void settle(long member, String slot, List<LogRecord> value) throws ParticipantException {
        write(member, weight(slot) / 8, () -> database.settle(slot, value));
    }

    @Override
    public List<SlotStatus> slotStatus(long member, boolean history) throws ParticipantException {
        return link.exchange(Link.ROUTINE, asMember(member, () -> database.slotStatus(history)));
    }

    /** Every start proposes the databases' ids, and would seldom get to its work if that were as dangerous. */
    private static double weight(String slot) {
        return slot.startsWith("database/") ? Link.ROUTINE : DECISIVE;
    }

    private boolean write(long member, double weight, Link.Request<Boolean> statement) throws ParticipantException {
        Link.Request<Boolean> request = asMember(member, statement);
        return link.exchange(weight, () -> {
            if (world.strikes(Fault.LOST_REQUEST, weight, link)) {
                world.see(SeenShared.LOG_REQUEST_LOST);
                throw ParticipantException.unanswered("the connection broke", null);
            }
            if (world.strikes(Fault.LATE_REQUEST, weight, link)) {
                deliverLate(request, SeenShared.LOG_REQUEST_LATE);
                throw ParticipantException.unanswered("the connection broke", null);
            }
            if (world.strikes(Fault.REPEATED_REQUEST, weight, link)) {
                if (world.chance(0.5)) {
                    request.serve();
                } else {
                    deliverLate(request, SeenShared.LOG_REQUEST_REPEATED);
                }
            }
            return request.serve();
        });
    }

    private <T> Link.Request<T> asMember(long member, Link.Request<T> statement) {
        return () -> {
            database.requireMember(member);
            return statement.serve();
        };
    }

    private void deliverLate(Link.Request<?> request, SeenShared what) {
        SimDatabase.Session session = database.server.connect(null);
        session.requestOnItsWay = true;
        world.scheduler.instant(world.delay(6_000), () -> {
            if (session.open) {
                session.end();
                world.see(what);
                world.trace(link, "a late request to the log arrives");
                try {
                    request.serve();
                } catch (ParticipantException refusal) {
                    world.trace(link, "it is refused: %s", refusal.reason());
                }
            }
        });
    }
}
