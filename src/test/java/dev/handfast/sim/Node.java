package dev.handfast.sim;

import dev.handfast.commit.Protocol;
import dev.handfast.log.file.LogDamagedException;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A machine that runs one coordinator, and may start it again when it dies. */
final class Node {

    /** What follows a crash. */
    enum Afterlife {
        RESTART,
        NONE,
        /** It ran before the move to the shared log, and takes its file log with it. Operators must rule on the rest. */
        LOG_ABANDONED
    }

    final World world;
    final Judge judge;
    final LogHome home;
    final Afterlife afterlife;
    final Deployment deployment;

    private final String name;

    private Protocol protocol;
    private @Nullable Instance instance;
    private int lives;
    private boolean restored;
    private boolean gone;

    Node(World world, Judge judge, String name, LogHome home, Afterlife afterlife, Deployment deployment) {
        this.world = world;
        this.judge = judge;
        this.name = name;
        this.home = home;
        this.afterlife = afterlife;
        this.deployment = deployment;
        protocol = home instanceof FileLogHome ? world.oneOf(List.of(Protocol.values())) : Protocol.PRESUMED_ABORT;
        world.scheduler.activity(0, this::start);
    }

    /** Null while it is down. */
    @Nullable
    Instance instance() {
        return instance;
    }

    boolean isGone() {
        return gone;
    }

    /** With every branch prepared, a death leaves the most for operators to disagree about. */
    void deciding() {
        if (instance != null) {
            deployment.maybeStrike(instance);
        }
        if (afterlife == Afterlife.LOG_ABANDONED) {
            SimProcess process = instance.process;
            process.crash();
            process.requireAlive();
        }
    }

    boolean wasRestored() {
        return restored;
    }

    @Override
    public String toString() {
        return name;
    }

    private void start() {
        SimProcess process = new SimProcess(world, name + "." + ++lives);
        process.onCrash(this::crashed);
        world.see(protocol);
        world.trace(process, "starts with %s", protocol);
        try {
            instance = new Instance(this, process, home.open(process, protocol), deployment.settings());
        } catch (LogDamagedException damage) {
            world.require(false, Invariant.NO_FALSE_ALARM, "%s", damage.getMessage());
        } catch (IOException failedForce) {
            process.crash();
        }
    }

    private void crashed() {
        instance = null;
        gone = afterlife != Afterlife.RESTART;
        if (afterlife == Afterlife.LOG_ABANDONED) {
            judge.logSuffered(this, LogHome.Fate.LOST);
        } else if (gone && world.shared) {
            world.see(SeenShared.NEVER_RETURNED);
        }
        if (gone) {
            return;
        }
        // A start within two seconds of the last heartbeat watches it for that long, which is slow to simulate.
        long downMillis = world.chance(0.2) ? world.delay(2_000) : world.between(2_000, 4_000);
        world.scheduler.activity(downMillis, () -> {
            LogHome.Fate fate = home.sufferDowntime();
            if (fate != LogHome.Fate.KEPT) {
                restored = fate == LogHome.Fate.STALE;
                judge.logSuffered(this, fate);
            }
            if (!world.shared && home instanceof FileLogHome && world.chance(0.25)) {
                protocol = Protocol.values()[1 - protocol.ordinal()];
                world.see(Seen.PROTOCOL_CHANGED);
            }
            start();
        });
    }
}
