package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.sim.SimShard.Own;
import java.util.Objects;

record SimMapStore(SimShard.Session session) implements MapStore {

    @Override
    public boolean lock(Lock how) {
        return session.lockMap(how);
    }

    @Override
    public ShardRanges read() {
        return Objects.requireNonNullElse((ShardRanges) session.get(Own.MAP, ""), ShardRanges.NONE);
    }

    @Override
    public String stamp() {
        return read().claims().toString();
    }

    @Override
    public void write(ShardRanges map) {
        session.put(Own.MAP, "", map);
    }

    @Override
    public void retire() {
        session.put(Own.RETIRED, "", true);
    }

    @Override
    public Standing standing() {
        return new Standing(
                session.shard.version, session.get(Own.MAP, "") != null, session.get(Own.RETIRED, "") != null);
    }

    @Override
    public boolean hasInstanceWithoutMap() {
        return false;
    }
}
