package dev.handfast.sim;

import dev.handfast.sim.Node.Afterlife;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;

/** One run from one seed: work under faults, and then calm until everything has ended that can. */
final class Schedule {

    private static final long STORM_LIMIT_MILLIS = 12_000;

    /** Less than the 30 s after which recovery stops waiting for a sibling, so that needing those is a failure. */
    private static final long CALM_LIMIT_MILLIS = 28_000;

    private static final long PATIENCE_MILLIS = 32_000;
    /** A stall or a takeover that began before the faults stopped may still cost a transaction. */
    private static final int MAX_PROBES = 3;

    private static final long ROUND_MILLIS = 400;

    private final World world;
    private final Judge judge;

    private final List<Node> nodes = new ArrayList<>();
    private final OuterManager outer;
    private final List<Operator> operators = new ArrayList<>();
    private final Client client;
    private Deployment deployment;
    private Leftovers leftovers;
    private int probes;
    private int transactionsLeft;
    private long calmAtMillis = STORM_LIMIT_MILLIS;

    private Schedule(World world) {
        this.world = world;
        judge = new Judge(world);
        outer = new OuterManager(world, judge);
        operators.add(new Operator(world, judge, "first"));
        client = new Client(world, judge, outer);
        transactionsLeft = world.between(2, 8);
    }

    static World run(Scheduler scheduler, long seed, Logs logs, boolean tracing) {
        World world = new World(scheduler, seed, logs.isShared(seed), tracing);
        scheduler.run(new Schedule(world)::begin, failure -> {
            StringWriter stack = new StringWriter();
            failure.printStackTrace(new PrintWriter(stack));
            world.require(false, Invariant.NO_EXCEPTION, "%s", stack);
        });
        return world;
    }

    private void begin() {
        deployment = new Deployment(world, judge);
        leftovers = new Leftovers(deployment, judge, nodes);
        if (world.shared) {
            addSharedNodes();
        } else if (!world.deciding || world.chance(0.4)) {
            addNode("one", Afterlife.RESTART);
            if (world.chance(0.3)) {
                addNode("two", Afterlife.RESTART);
                world.see(Seen.SECOND_INSTANCE);
            }
        }
        if (world.deciding) {
            addDecidingNodes();
        }
        world.scheduler.instant(20, this::submit);
        world.scheduler.instant(ROUND_MILLIS, this::round);
    }

    private void addNode(String name, Afterlife afterlife) {
        nodes.add(new Node(world, judge, name, new FileLogHome(world, name), afterlife, deployment));
    }

    private void addSharedNodes() {

        operators.add(new Operator(world, judge, "second"));
        for (String name : List.of("one", "two", "three")) {
            Afterlife afterlife = nodes.isEmpty() || world.chance(0.5) ? Afterlife.RESTART : Afterlife.NONE;
            nodes.add(new Node(world, judge, name, deployment.sharedLog, afterlife, deployment));
        }
        if (!world.faultless && world.chance(0.2)) {
            addNode("former", Afterlife.LOG_ABANDONED);
        }
    }

    /** Beside instances with a log, they stand for a change of protocol, in either direction, with work in doubt. */
    private void addDecidingNodes() {
        boolean alone = nodes.isEmpty();
        for (String name : alone ? List.of("red", "green", "blue") : List.of("red")) {
            Afterlife afterlife = nodes.isEmpty() || world.chance(0.4) ? Afterlife.RESTART : Afterlife.NONE;
            nodes.add(new Node(
                    world, judge, name, new DecidingHome(world, deployment.deciders()), afterlife, deployment));
        }
        if (alone && !world.faultless && world.chance(0.2)) {
            addNode("former", Afterlife.LOG_ABANDONED);
        }
    }

    private void submit() {
        Instance instance = world.oneOf(nodes).instance();
        boolean taken = instance != null && client.submit(instance);
        if (taken && --transactionsLeft == 0) {
            calmAtMillis = Math.min(calmAtMillis, world.now() + world.between(100, 8_000));
        } else if (!world.isCalm()) {
            world.scheduler.instant(taken && world.chance(0.4) ? 0 : world.delay(300), this::submit);
        }
    }

    private void round() {
        if (!world.isCalm() && world.now() >= calmAtMillis) {
            world.stopFaults();
        }
        if (deployment.sharedLog != null) {
            deployment.sharedLog.maybeEmptyOne();
        }
        for (Instance instance : world.shuffled(living())) {
            if (!instance.process.isPaused()) {
                attend(instance);
            }
        }
        if ((transactionsLeft == 0 || world.isCalm())
                && leftovers.list().findAny().isEmpty()
                && (world.isCalm() || world.chance(0.5))) {
            atRest();
        } else if (world.now() > calmAtMillis + CALM_LIMIT_MILLIS + (deployment.hasShardDown() ? PATIENCE_MILLIS : 0)) {
            world.require(
                    false,
                    Invariant.CONVERGENCE,
                    "still unfinished: %s",
                    leftovers.list().toList());
        }
        world.scheduler.instant(ROUND_MILLIS, this::round);
    }

    /** What a fault has left behind must not keep new work from committing, and from being cleared away in its turn. */
    private void atRest() {
        List<Instance> unproven = living().stream()
                .filter(instance -> !instance.isCutOff() && !instance.probed)
                .toList();
        if (!unproven.isEmpty() && world.seen.stream().anyMatch(LastingFault.class::isInstance)) {
            world.require(
                    ++probes <= MAX_PROBES, Invariant.PROGRESS, "%s commits nothing, away from every fault", unproven);
            world.stopFaults();
            calmAtMillis = world.now();
            unproven.forEach(client::probe);
        } else {
            world.trace("world", "everything has ended");
            world.scheduler.stop();
        }
    }

    private void attend(Instance instance) {
        if (instance.node.afterlife == Afterlife.LOG_ABANDONED) {
            if (transactionsLeft == 0 || world.isCalm()) {
                instance.process.crash();
            }
            return;
        }
        boolean lastOne =
                instance.isCutOff() && nodes.stream().allMatch(node -> node == instance.node || node.isGone());
        if ((!instance.hasCurrentSettings() && (world.isCalm() || world.chance(0.2))) || lastOne) {
            instance.process.crash();
            return;
        }
        if (world.chance(0.3)) {
            deployment.maybeStrike(instance);
        }
        world.oneOf(operators).visit(instance);
        outer.recover(instance);
        if (!world.isCalm() && !judge.stories.isEmpty() && world.chance(0.15)) {
            client.lookUp(instance);
        }
        if (!world.shared
                && instance.node.home instanceof FileLogHome
                && instance.log.failure() != null
                && world.chance(0.4)) {
            instance.process.crash();
        }
    }

    private List<Instance> living() {
        return nodes.stream().map(Node::instance).filter(Objects::nonNull).toList();
    }
}
