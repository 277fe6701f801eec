package dev.handfast.ledger.sim;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.model.ConflictException;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.moves.MoveSizes;
import dev.handfast.sim.Scheduler;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.composite.CompositeMeterRegistry;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletionException;

/** One run of the service, from its start to its death. */
final class Instance {

    static final Duration TIMEOUT = Duration.ofSeconds(2);

    final World world;

    /** The runs of one slot share a decision log. */
    final int slot;

    final SimHost host;
    final SimDatabases databases;
    final Set<Server> cutOff = new HashSet<>();

    /** Null until it has started. */
    Ledger ledger;

    boolean alive = true;
    long frozenUntil;

    private final String name;

    Instance(World world, int slot, Set<String> databases, ShardRanges ranges) {
        this.world = world;
        this.slot = slot;
        name = world.newId("i");
        host = new SimHost(this);
        this.databases = new SimDatabases(this, databases, ranges.shards());
    }

    /** Waits as a start does. */
    void start(ShardRanges ranges, int maxBatch, MoveSizes sizes) {
        MeterRegistry meters = new CompositeMeterRegistry();
        ledger = new Ledger(
                host,
                databases,
                new Ledger.Settings(ranges, Set.of(), TIMEOUT, maxBatch, Set.of(), Set.of(), world.retention, sizes),
                meters);
    }

    /** The failures that a sender is told of. */
    static boolean isOrdinary(Throwable failure) {
        return failure instanceof CompletionException
                ? isOrdinary(failure.getCause())
                : failure instanceof UnavailableException
                        || failure instanceof OutcomeUnknownException
                        || failure instanceof ConflictException;
    }

    boolean reaches(Server server) {
        return server.up && !cutOff.contains(server);
    }

    boolean serves() {
        return alive && ledger != null && frozenUntil <= world.now();
    }

    /** Unwinds the task if the instance has died, and holds it while the instance is frozen. */
    void checkRunning() {
        while (alive && frozenUntil > world.now() && world.scheduler.canWait()) {
            world.scheduler.sleep(frozenUntil - world.now());
        }
        if (!alive) {
            throw new Scheduler.Killed();
        }
    }

    void spawn(long delay, Runnable task) {
        world.scheduler.activity(delay, () -> {
            if (alive) {
                checkRunning();
                task.run();
            }
        });
    }

    void later(long delay, Runnable task) {
        world.later(delay, () -> {
            if (frozenUntil > world.now()) {
                later(frozenUntil - world.now(), task);
            } else if (alive) {
                task.run();
            }
        });
    }

    void kill() {
        alive = false;
        for (Server server : world.servers.values()) {
            List.copyOf(server.wires).stream()
                    .filter(wire -> wire.belongsTo(this))
                    .forEach(wire -> wire.drop(world.upTo(50 * World.MILLIS)));
        }
        List.copyOf(world.unended).stream().filter(one -> one.instance == this).forEach(SimTransaction::abandon);
    }

    @Override
    public String toString() {
        return name;
    }
}
