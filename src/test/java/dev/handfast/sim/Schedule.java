package dev.handfast.sim;

import dev.handfast.sim.Node.Afterlife;
import dev.handfast.sim.Story.State;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** One run from one seed: work under faults, and then calm until everything has ended. */
final class Schedule {

    private static final long STORM_LIMIT_MILLIS = 12_000;

    /** Less than the 30 s after which recovery stops waiting for a sibling, so that needing those is a failure. */
    private static final long CALM_LIMIT_MILLIS = 28_000;

    private static final long ROUND_MILLIS = 400;

    private final World world;
    private final Judge judge;
    private final List<SimDatabase> databases = new ArrayList<>();
    private final List<Node> nodes = new ArrayList<>();
    private final OuterManager outer;
    private final List<Operator> operators = new ArrayList<>();
    private final Client client;
    private @Nullable SharedLogHome sharedLog;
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
        for (String name : List.of("a", "b", "c", "d").subList(0, world.oneOf(List.of(2, 2, 2, 3, 3, 4)))) {
            databases.add(new SimDatabase(world, judge, name));
        }
        if (world.shared) {
            addSharedNodes();
        } else {
            addNode("one", Afterlife.RESTART);
            if (world.chance(0.3)) {
                addNode("two", Afterlife.RESTART);
                world.see(Seen.SECOND_INSTANCE);
            }
        }
        world.scheduler.instant(20, this::submit);
        world.scheduler.instant(ROUND_MILLIS, this::round);
    }

    private void addNode(String name, Afterlife afterlife) {
        nodes.add(new Node(world, judge, name, new FileLogHome(world, name), afterlife, databases));
    }

    private void addSharedNodes() {
        sharedLog = new SharedLogHome(world, judge, databases);
        operators.add(new Operator(world, judge, "second"));
        for (String name : List.of("one", "two", "three")) {
            Afterlife afterlife = nodes.isEmpty() || world.chance(0.5) ? Afterlife.RESTART : Afterlife.NONE;
            nodes.add(new Node(world, judge, name, sharedLog, afterlife, databases));
        }
        if (!world.faultless && world.chance(0.2)) {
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
        if (sharedLog != null) {
            sharedLog.maybeEmptyOne();
        }
        for (Instance instance : world.shuffled(living())) {
            if (!instance.process.isPaused()) {
                attend(instance);
            }
        }
        if ((transactionsLeft == 0 || world.isCalm()) && isAtRest() && (world.isCalm() || world.chance(0.5))) {
            world.trace("world", "everything has ended");
            world.scheduler.stop();
        } else if (world.now() > calmAtMillis + CALM_LIMIT_MILLIS) {
            world.require(false, Invariant.CONVERGENCE, "still unfinished: %s", leftovers());
        }
        world.scheduler.instant(ROUND_MILLIS, this::round);
    }

    private void attend(Instance instance) {
        if (instance.node.afterlife == Afterlife.LOG_ABANDONED) {
            if (transactionsLeft == 0 || world.isCalm()) {
                instance.process.crash();
            }
            return;
        }
        world.oneOf(operators).visit(instance);
        outer.recover(instance);
        if (!world.isCalm() && !judge.stories.isEmpty() && world.chance(0.15)) {
            client.lookUp(instance);
        }
        if (!world.shared && instance.log.failure() != null && world.chance(0.4)) {
            instance.process.crash();
        }
    }

    private List<Instance> living() {
        return nodes.stream().map(Node::instance).filter(Objects::nonNull).toList();
    }

    private boolean isAtRest() {
        return nodes.stream()
                        .filter(node -> !node.isGone())
                        .map(Node::instance)
                        .allMatch(instance -> instance != null && instance.isAtRest())
                && judge.stories.stream().noneMatch(Schedule::isOpen)
                && databases.stream().noneMatch(SimDatabase::hasRequestOnItsWay)
                && (sharedLog == null || sharedLog.leftovers(living()).isEmpty());
    }

    private static boolean isOpen(Story story) {
        return story.any(State.PREPARED) || story.any(State.ACTIVE);
    }

    private List<String> leftovers() {
        List<String> left = new ArrayList<>();
        judge.stories.stream().filter(Schedule::isOpen).forEach(story -> left.add(story.describe()));
        for (Node node : nodes) {
            Instance instance = node.instance();
            if (instance != null) {
                instance.engine
                        .lastReport()
                        .transactions()
                        .forEach(each -> left.add(instance + " lists " + judge.story(each.id()) + " " + each.state()));
                instance.log
                        .state()
                        .txRecords()
                        .forEach(each -> left.add(instance + " logs " + judge.story(each.tx()) + " " + each.kind()));
            }
        }
        if (sharedLog != null) {
            left.addAll(sharedLog.leftovers(living()));
        }
        return left;
    }
}
