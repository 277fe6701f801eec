package dev.handfast.ledger.sim;

import dev.handfast.sim.Scheduler;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;

/** A shard as a process that can be killed, with a clock that can leap. */
final class Server {

    final SimShard shard;
    final List<Scheduler.Signal> waiters = new ArrayList<>();
    final Set<Wire> wires = new LinkedHashSet<>();
    boolean up = true;
    boolean touched;
    boolean hasTables;
    long clockError;

    Server(World world, String name) {
        shard = new SimShard(name);
        long skew = world.upTo(World.SKEW);
        shard.clock = () -> World.EPOCH + world.now() + skew + clockError;
        shard.onUnlock = this::wakeWaiters;
    }

    void wakeWaiters() {
        waiters.forEach(Scheduler.Signal::raise);
        waiters.clear();
    }

    /** What is prepared stays, with its locks. */
    void kill() {
        up = false;
        List.copyOf(wires).forEach(wire -> wire.drop(0));
    }
}
