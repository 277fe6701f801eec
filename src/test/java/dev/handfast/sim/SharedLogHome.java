package dev.handfast.sim;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import dev.handfast.log.shared.Acceptor;
import dev.handfast.log.shared.MemberSet;
import dev.handfast.log.shared.SharedLog;
import dev.handfast.recovery.CoordinatorWithRecovery;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;

/** The log databases that all instances of a schedule share, and the loops that ThreadedSharedLog gives each. */
final class SharedLogHome implements LogHome {

    private final World world;
    private final Ballots ballots;
    private final List<SimLogDatabase> databases = new ArrayList<>();
    private final MemberSet set;

    SharedLogHome(World world, Judge judge, List<SimDatabase> shards) {
        this.world = world;
        int size = world.chance(0.15) ? 1 : 3;
        boolean onShards = world.chance(0.5);
        world.see(onShards ? SeenShared.LOG_DATABASES_ARE_SHARDS : SeenShared.LOG_DATABASES_APART);
        if (size == 1) {
            world.see(SeenShared.ONE_LOG_DATABASE);
        }
        ballots = new Ballots(world, judge, size);
        Map<String, Long> members = new TreeMap<>();
        for (int i = 0; i < size; i++) {
            SimDatabase server =
                    onShards && i < shards.size() ? shards.get(i) : new SimDatabase(world, judge, "w" + (i + 1));
            server.witness = !shards.contains(server);
            SimLogDatabase database = new SimLogDatabase(world, ballots, server);
            databases.add(database);
            members.put(database.toString(), database.memberId());
        }
        set = new MemberSet(1, members);
    }

    @Override
    public DecisionLog open(SimProcess process, Protocol protocol) {
        List<Acceptor> acceptors = new ArrayList<>();
        for (SimLogDatabase database : world.shuffled(databases)) {
            acceptors.add(new SimAcceptor(process.link(database.server), database, ballots));
        }
        SimBroadcaster broadcaster = new SimBroadcaster(process);
        SharedLog log = new SharedLog(acceptors, broadcaster, broadcaster, process, world.random::nextLong);
        log.use(set);
        repeat(process, 0, log::beat);
        repeat(process, world.between(0, 200), () -> {
            if (log.watch()) {
                process.scanSoon();
            }
        });
        return log;
    }

    @Override
    public Fate sufferDowntime() {
        world.see(SeenShared.RETURNED_AS_NEW);
        return Fate.KEPT;
    }

    @Override
    public boolean holdsDurableCommit(TxId tx) {
        return ballots.reachedMajority(tx);
    }

    @Override
    public boolean mayCover(CoordinatorStart other) {
        return ballots.hasVerdict(other);
    }

    List<SimDatabase> witnesses() {
        return databases.stream()
                .map(database -> database.server)
                .filter(server -> server.witness)
                .toList();
    }

    boolean isOn(SimDatabase server) {
        return databases.stream().anyMatch(database -> database.server == server);
    }

    /** Whether every log database has the shard's id for good. */
    boolean hasBound(SimDatabase shard) {
        return databases.stream()
                        .filter(database -> database.hasSettled("/" + shard))
                        .count()
                == databases.size();
    }

    /** Whether the log can do without this server. If it is one of its own, it can then spare no other. */
    boolean spare(SimDatabase server) {
        if (!isOn(server)) {
            return true;
        }
        boolean can = databases.size() > 1 && !ballots.hasStranger;
        ballots.hasStranger |= can;
        return can;
    }

    void empty(SimDatabase server) {
        databases.stream().filter(database -> database.server == server).forEach(SimLogDatabase::comeBackEmpty);
    }

    /** Only a minority can be lost. */
    void maybeEmptyOne() {
        if (databases.size() > 1 && !ballots.hasStranger && world.strikes(Fault.EMPTY_LOG_DATABASE, "log")) {
            SimLogDatabase database = world.oneOf(databases);
            world.trace(database, "loses the log's tables");
            database.comeBackEmpty();
            ballots.hasStranger = true;
        }
    }

    /** What the log still has to do, given the instances that live, and the starts whose work cannot end. */
    List<String> leftovers(List<Instance> living, Set<Long> waiting) {
        List<String> left = new ArrayList<>();
        for (Instance instance : living) {
            if (!instance.isRegistered()
                    || instance.log.failure() != null
                    || ballots.hasVerdict(instance.log.start())) {
                left.add(instance + " has not rejoined");
            }
            if (!instance.log.state().resolutions().containsAll(ballots.resolutions)) {
                left.add(instance + " lacks a resolution");
            }
        }
        Set<Long> starts =
                living.stream().map(instance -> instance.log.start().id()).collect(Collectors.toSet());
        for (SimLogDatabase database : databases) {
            left.addAll(database.server.isDownForGood() ? List.of() : database.leftovers(starts, waiting));
            if (database.server.hasRequestOnItsWay()) {
                left.add("a request is on its way to " + database);
            }
        }
        return left;
    }

    private static void repeat(SimProcess process, long delayMillis, Runnable task) {
        process.activity(delayMillis, () -> {
            task.run();
            repeat(process, CoordinatorWithRecovery.BEAT_MILLIS, task);
        });
    }
}
