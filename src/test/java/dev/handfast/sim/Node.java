package dev.handfast.sim;

import dev.handfast.commit.Protocol;
import dev.handfast.log.LogDamagedException;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A machine that runs one coordinator, and starts it again whenever it dies. */
final class Node {

    final World world;
    final Judge judge;
    final LogHome home;

    private final String name;
    private final List<SimDatabase> databases;
    private Protocol protocol;
    private @Nullable Instance instance;
    private int lives;
    private boolean restored;

    Node(World world, Judge judge, String name, LogHome home, List<SimDatabase> databases) {
        this.world = world;
        this.judge = judge;
        this.name = name;
        this.home = home;
        this.databases = databases;
        protocol = world.oneOf(List.of(Protocol.values()));
        world.scheduler.activity(0, this::start);
    }

    /** Null while it is down. */
    @Nullable
    Instance instance() {
        return instance;
    }

    boolean wasRestored() {
        return restored;
    }

    private void start() {
        SimProcess process = new SimProcess(world, name + "." + ++lives);
        process.onCrash(this::crashed);
        world.see(protocol);
        world.trace(process, "starts with %s", protocol);
        try {
            instance = new Instance(this, process, home.open(process, protocol), databases);
        } catch (LogDamagedException damage) {
            world.require(false, Invariant.NO_FALSE_ALARM, "%s", damage.getMessage());
        } catch (IOException failedForce) {
            process.crash();
        }
    }

    private void crashed() {
        instance = null;
        // A start within two seconds of the last heartbeat watches it for that long, which is slow to simulate.
        long downMillis = world.chance(0.2) ? world.delay(2_000) : world.between(2_000, 4_000);
        world.scheduler.activity(downMillis, () -> {
            LogHome.Fate fate = home.sufferDowntime();
            if (fate != LogHome.Fate.KEPT) {
                restored = fate == LogHome.Fate.STALE;
                judge.logSuffered(this, fate);
            }
            if (world.chance(0.25)) {
                protocol = Protocol.values()[1 - protocol.ordinal()];
                world.see(Seen.PROTOCOL_CHANGED);
            }
            start();
        });
    }
}
