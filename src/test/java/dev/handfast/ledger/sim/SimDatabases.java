package dev.handfast.ledger.sim;

import dev.handfast.InDoubt;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import java.time.Duration;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.stream.Collectors;

/** The databases as one instance sees them. It learns late that one is down. */
final class SimDatabases implements Databases {

    private static final long HEARTBEAT = 300 * World.MILLIS;

    private final Instance instance;
    private final World world;
    private final Set<String> names;
    private final Set<String> inSettings;
    private final Set<String> withTables = new HashSet<>();
    private final Map<String, Long> heard = new HashMap<>();
    private final Set<Thread> inTransaction = new HashSet<>();

    SimDatabases(Instance instance, Set<String> names, Set<String> inSettings) {
        this.instance = instance;
        this.names = new TreeSet<>(names);
        this.inSettings = inSettings;
        world = instance.world;
    }

    @Override
    public Set<String> names() {
        return names;
    }

    @Override
    public boolean isAvailable(String database) {
        Server server = world.servers.get(database);
        if (names.contains(database) && instance.reaches(server) && heard.put(database, world.now()) == null) {
            server.touched = true;
            if (inSettings.contains(database)
                    || !new SimMapStore(server.shard.look()).read().isEmpty()) {
                createTables(database);
            }
        }
        return heard.containsKey(database) && world.now() - heard.get(database) < HEARTBEAT;
    }

    /** As with the shared log, which has every database that any instance has reached. */
    @Override
    public boolean isKnown(String database) {
        return world.servers.get(database).touched;
    }

    @Override
    public boolean wasReached(String database) {
        return heard.containsKey(database);
    }

    @Override
    public boolean hasTables(String database) {
        return withTables.contains(database);
    }

    @Override
    public String upgradeObstacle(String database) {
        return null;
    }

    @Override
    public void lookForTables(String database) {
        if (world.servers.get(database).hasTables && !on(database).map().read().isEmpty()) {
            createTables(database);
        }
    }

    @Override
    public void createTables(String database) {
        Server server = world.servers.get(database);
        if (!instance.reaches(server)) {
            throw server.shard.failure(ShardException.Kind.FAILED);
        }
        server.hasTables = true;
        withTables.add(database);
    }

    @Override
    public Shard on(String shard) {
        return Wire.through(
                shard, (name, arguments, operation) -> alone(shard, wire -> wire.call(name, arguments, operation)));
    }

    @Override
    public <T> T read(String shard, Function<Shard, T> reads) {
        return alone(shard, wire -> reads.apply(Wire.through(shard, wire::call)));
    }

    private <T> T alone(String shard, Function<Wire, T> reads) {
        world.require(
                !inTransaction.contains(Thread.currentThread()) && names.contains(shard),
                Promise.NO_UNEXPECTED_FAILURE,
                () -> "A read of " + shard + " would join a transaction, or has no database");
        Wire wire = new Wire(instance, shard, "read");
        try {
            T result = reads.apply(wire);
            world.require(!wire.session.wrote(), Promise.NO_UNEXPECTED_FAILURE, () -> "A write outside a transaction");
            return result;
        } finally {
            wire.end(false);
        }
    }

    @Override
    public <T> Ended<T> transact(Collection<String> shards, Duration timeLimit, Work<T> work) {
        instance.checkRunning();
        inTransaction.add(Thread.currentThread());
        try {
            return new SimTransaction(instance, shards, timeLimit).run(work);
        } finally {
            inTransaction.remove(Thread.currentThread());
        }
    }

    @Override
    public Set<String> unfinished(Set<String> transactions, Set<String> databases) {
        if (!databases.stream().allMatch(name -> instance.reaches(world.servers.get(name)))) {
            return transactions;
        }
        return world.unended.stream()
                .filter(one -> transactions.contains(one.id())
                        && (one.isRunningOn(instance) || databases.stream().anyMatch(one::isPreparedOn)))
                .map(SimTransaction::id)
                .collect(Collectors.toSet());
    }

    @Override
    public InDoubt inDoubt() {
        return lastInDoubt();
    }

    @Override
    public InDoubt lastInDoubt() {
        return new InDoubt(
                world.unended.stream()
                        .map(one -> one.inDoubtFor(instance))
                        .filter(Objects::nonNull)
                        .toList(),
                List.of(),
                List.of());
    }
}
