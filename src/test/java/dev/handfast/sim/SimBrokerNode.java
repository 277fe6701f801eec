package dev.handfast.sim;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.ParticipantException;
import dev.handfast.recovery.BrokerNode;
import dev.handfast.sim.Story.State;
import java.util.List;

/** Stands in for JmsNode. Nothing ends a broker's sessions, so a late request lands whatever became of its sender. */
final class SimBrokerNode implements BrokerNode {

    final Link link;

    private final Instance instance;
    private final SimDatabase server;
    private final World world;

    SimBrokerNode(Instance instance, SimDatabase server) {
        this.instance = instance;
        this.server = server;
        link = instance.process.link(server);
        world = instance.process.world;
    }

    @Override
    public long id() {
        return server.id;
    }

    @Override
    public String name() {
        return server.toString();
    }

    @Override
    public String origin() {
        return "simulated";
    }

    @Override
    public String address() {
        return name();
    }

    @Override
    public String gid(BranchId branch) {
        return instance.node.judge.story(branch.tx()) + "@" + server;
    }

    @Override
    public List<Prepared> prepared() throws ParticipantException {
        return link.exchange(instance.engine.running().count() > 0 ? 0.5 : Link.ROUTINE, server::prepared);
    }

    @Override
    public void commit(BranchId branch) throws ParticipantException {
        finish(branch, State.COMMITTED, SeenWithoutReceipts.BROKER_COMMITTED_BY_ANOTHER);
    }

    @Override
    public void rollback(BranchId branch) throws ParticipantException {
        finish(branch, State.ROLLED_BACK, SeenWithoutReceipts.BROKER_ROLLED_BACK_BY_ANOTHER);
    }

    @Override
    public boolean wasOverruled(BranchId branch) {
        return false;
    }

    @Override
    public void forget(BranchId branch) {
        throw new UnsupportedOperationException("nobody overrules a simulated broker");
    }

    private void finish(BranchId branch, State how, SeenWithoutReceipts ifAnothers) throws ParticipantException {
        Story story = instance.node.judge.story(branch.tx());
        world.trace(link, "recovery wants %s %s", story, how);
        SimDatabase.Session session = link.connect(instance.log.start());
        session.onHeldBack = () -> story.onItsWay.add(how);
        try {
            link.write(session, 1, () -> {
                server.finishPrepared(branch, how);
                return true;
            });
        } finally {
            if (!session.requestOnItsWay) {
                session.end();
            }
        }
        if (story.owner.node != instance.node) {
            world.see(ifAnothers);
        }
    }
}
