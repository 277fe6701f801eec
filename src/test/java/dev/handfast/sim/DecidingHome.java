package dev.handfast.sim;

import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.DecidingDatabaseLog;
import java.util.List;

/** A node with no disk. Each start may name another of the first two shards as its deciding database. */
final class DecidingHome implements LogHome {

    private final World world;
    private final List<SimDatabase> candidates;
    private SimDatabase decider;

    DecidingHome(World world, List<SimDatabase> candidates) {
        this.world = world;
        this.candidates = candidates;
        decider = candidates.get(0);
    }

    @Override
    public DecisionLog open(SimProcess process, Protocol protocol) {
        decider.makeParticipantTables();
        world.trace(process, "decides in %s", decider);
        return new DecidingDatabaseLog(decider.toString(), world.random::nextLong);
    }

    @Override
    public Fate sufferDowntime() {
        if (candidates.size() > 1 && world.chance(0.25)) {
            decider = candidates.get(1 - candidates.indexOf(decider));
            world.see(SeenWithoutReceipts.DECIDING_DATABASE_CHANGED);
        }
        return Fate.KEPT;
    }

    /** It is asked only while no branch has committed, the deciding one included. */
    @Override
    public boolean holdsDurableCommit(TxId tx) {
        return false;
    }
}
