package dev.handfast.ledger.sim;

import dev.handfast.SetupException;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.model.ConflictException;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.RangeSettings;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.moves.MoveSizes;
import dev.handfast.sim.Scheduler;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** One seed's story: instances start, clients and operators work while things break, all heals, and the books are checked. */
final class Schedule {

    /** The settings that an operator goes through, forwards or back. */
    private static final List<Map<String, String>> SETTINGS = List.of(
            Map.of("a", "1-99", "b", "100-199"),
            Map.of("a", "1-99", "b", "100-199", "c", "200-299"),
            Map.of("a", "1-99", "b", "100-149", "c", "150-299"),
            Map.of("a", "1-99,150-199,300-399", "b", "100-149"));

    private static final Set<String> ALL = Set.of("a", "b", "c");
    private static final List<ShardRanges> RANGES =
            SETTINGS.stream().map(text -> RangeSettings.parse(text, ALL)).toList();
    private static final List<Long> BOUNDS = List.of(1L, 3L, 100L, 101L, 150L, 200L, 300L);
    private static final int MAX_PROBES = 32;
    private static final long PATIENCE = 120 * World.SECONDS;

    private final World world;
    private final Answers answers;
    private final Clients clients;
    private final Instance[] instances;
    private final int[] stages;
    private final int maxBatch;
    private final MoveSizes sizes;
    private boolean healed;
    private int probes;

    private Schedule(World world) {
        this.world = world;
        answers = new Answers(world);
        clients = new Clients(world, answers, this::anyInstance);
        instances = new Instance[2 + world.random.nextInt(5) / 4];
        stages = new int[instances.length];
        maxBatch = world.pick(List.of(1, 3, 1_000));
        sizes = world.pick(List.of(new MoveSizes(1, 2), new MoveSizes(2, 6), new MoveSizes(3, 20), MoveSizes.USUAL));
    }

    static World run(Scheduler scheduler, long seed, boolean tracing) {
        World world = new World(scheduler, seed, tracing);
        scheduler.run(new Schedule(world)::begin, world::unexpected);
        return world;
    }

    private void begin() {
        for (int slot = 0; slot < instances.length; slot++) {
            start(slot, world.chance(0.85));
        }
        await(() -> anyInstance() != null, Promise.EVERY_REQUEST_IS_ANSWERED, world.now() + PATIENCE, this::work);
    }

    private void work() {
        World.IDS.stream()
                .filter(id -> id < 150 ? world.chance(0.85) : world.chance(0.15))
                .forEach(clients::open);
        world.later(20 * world.latency, () -> burst(12, 10 * world.latency));
        long length = World.SECONDS + world.upTo(4 * World.SECONDS);
        world.faultRate = world.pick(List.of(0.0, 0.001, 0.004, 0.01));
        world.duringHandOver = () -> {
            List<Long> ids = world.books.disputed();
            for (int i = 0; i < 8 && !ids.isEmpty() && probes < MAX_PROBES; i++, probes++) {
                world.seen.add(Event.ASKED_DURING_A_HAND_OVER);
                world.later(world.upTo(60 * world.latency), () -> clients.actOn(ids));
            }
            if (!healed && world.chance(0.5)) {
                world.later(world.upTo(100 * world.latency), () -> world.follower.read(clients));
            }
        };
        world.beforeHandOver = (source, ids) -> World.IDS.stream()
                .filter(id -> id >= ids.first() && id <= ids.last() && !healed && world.chance(0.3))
                .forEach(id -> world.later(
                        0, () -> clients.reads.readThePast(id, source.shard.clock.getAsLong() - World.MILLIS, true)));
        for (int i = 0; i < 9; i++) {
            world.later(world.upTo(length), () -> burst(4, 20 * world.latency));
        }
        for (long i = 1 + world.upTo(2); i > 0; i--) {
            world.later(world.upTo(length), this::order);
        }
        for (long i = world.upTo(4); i > 0; i--) {
            long when = world.upTo(length);
            // A fault does most harm in the middle of some work.
            world.later(when, () -> burst(3, 4 * world.latency));
            world.later(when + world.upTo(12 * world.latency), this::fault);
        }
        if (world.chance(0.5)) {
            world.later(world.upTo(length), this::changeSettings);
        }
        for (long i = world.upTo(8); i > 0; i--) {
            world.later(world.upTo(length), () -> world.follower.read(clients));
        }
        world.later(length + 500 * World.MILLIS, this::heal);
    }

    private void burst(int requests, long within) {
        for (int i = 0; i < requests; i++) {
            world.later(world.upTo(within), clients::act);
        }
    }

    private Instance anyInstance() {
        List<Instance> serving = Stream.of(instances)
                .filter(instance -> instance != null && instance.serves())
                .toList();
        return serving.isEmpty() ? null : world.pick(serving);
    }

    /** Settings that contradict the shards are refused, and their operator then sets them as stored. */
    private void start(int slot, boolean withC) {
        ShardRanges ranges = stages[slot] < 0 ? world.books.map() : RANGES.get(stages[slot]);
        Instance instance =
                new Instance(world, slot, withC || ranges.shards().contains("c") ? ALL : Set.of("a", "b"), ranges);
        instances[slot] = instance;
        world.log(() -> instance + " starts with " + ranges + " on " + instance.databases.names());
        instance.spawn(world.upTo(50 * World.MILLIS), () -> {
            try {
                instance.start(asSettings(ranges), maxBatch, sizes);
            } catch (SetupException refusal) {
                world.see(Event.SETTINGS_REFUSED, refusal.getMessage());
                world.require(
                        refusal.getMessage().contains("has accounts, or"),
                        Promise.ONE_OWNER_FOR_EACH_ID,
                        refusal::getMessage);
                instance.kill();
                stages[slot] = -1;
                start(slot, true);
            }
        });
    }

    private static ShardRanges asSettings(ShardRanges map) {
        return RangeSettings.parse(
                map.all().stream()
                        .collect(Collectors.toMap(
                                ShardRanges.Range::shard, Object::toString, (one, other) -> one + "," + other)),
                ALL);
    }

    private void changeSettings() {
        int slot = world.random.nextInt(instances.length);
        stages[slot] = world.random.nextInt(SETTINGS.size());
        Instance instance = instances[slot];
        Runnable again = () -> {
            instance.kill();
            start(slot, true);
            burst(6, 60 * world.latency + 50 * World.MILLIS);
        };
        if (instance.serves() && world.chance(0.5)) {
            world.see(Event.INSTANCE_STOPPED, instance);
            instance.spawn(0, () -> {
                instance.ledger.close();
                again.run();
            });
        } else if (instance.alive) {
            again.run();
        }
        if (!healed && world.chance(0.4)) {
            world.later(world.upTo(World.SECONDS), this::changeSettings);
        }
    }

    private void order() {
        int first = world.random.nextInt(BOUNDS.size() - 2);
        IdSpan ids = new IdSpan(
                BOUNDS.get(first), BOUNDS.get(Math.min(BOUNDS.size() - 1, first + 1 + world.random.nextInt(4))) - 1);
        String target = world.pick(List.of("a", "b", "a", "b", "c"));
        operate("move " + ids + " to " + target, ledger -> {
            Move move = ledger.moves().start(ids, target, "operator").move();
            burst(8, 300 * world.latency + 200 * World.MILLIS);
            if (world.chance(0.35)) {
                world.later(
                        world.upTo(200 * world.latency + 150 * World.MILLIS),
                        () -> operate("cancel " + move.id(), other -> {
                            world.require(
                                    other.moves().cancel(move.id(), "operator").isPresent(),
                                    Promise.NO_FALSE_404,
                                    () -> "Move " + move.id() + " is denied");
                            if (!healed && world.chance(0.7)) {
                                other.moves().start(ids, target, "operator");
                            }
                        }));
            }
        });
        if (world.chance(0.1)) {
            String shard = world.pick(List.of("b", "c"));
            operate(
                    "retire " + shard,
                    ledger -> ledger.inventory()
                            .retire(shard, "operator")
                            .ifPresent(item -> world.see(Event.SHARD_RETIRED, shard)));
        }
    }

    private void operate(String what, Consumer<Ledger> order) {
        Instance instance = anyInstance();
        if (instance != null) {
            instance.spawn(0, () -> {
                world.log(() -> instance + " is told to " + what);
                try {
                    order.accept(instance.ledger);
                } catch (UnavailableException | OutcomeUnknownException | ConflictException failure) {
                    world.log(() -> instance + " did not " + what + ": " + failure.getMessage());
                }
            });
        }
    }

    private void fault() {
        int slot = world.random.nextInt(instances.length);
        Instance instance = instances[slot];
        Server server = world.servers.get(world.pick(List.of("a", "b", "c")));
        long length = world.upTo(world.chance(0.7) ? 500 * World.MILLIS : 4 * World.SECONDS);
        switch (world.random.nextInt(12)) {
            case 0, 1, 2, 3 -> {
                if (instance.alive) {
                    world.see(Event.INSTANCE_KILLED, instance);
                    instance.kill();
                    world.later(length, () -> start(slot, true));
                }
            }
            case 4 -> {
                world.see(Event.INSTANCE_FROZEN, instance);
                instance.frozenUntil = Math.max(instance.frozenUntil, world.now() + 2 * length);
            }
            case 5, 6 -> lasting(Event.SHARD_KILLED, server, length, server::kill, () -> server.up = true);
            case 7, 8 ->
                lasting(
                        Event.LINK_CUT,
                        server,
                        length,
                        () -> instance.cutOff.add(server),
                        () -> instance.cutOff.remove(server));
            case 9, 10 -> {
                long leap = world.pick(List.of(-86_400L, -3L, 3L, 30 * 86_400L)) * World.SECONDS;
                lasting(
                        Event.CLOCK_LEAPT,
                        server,
                        length,
                        () -> server.clockError = instance.host.clockError = leap,
                        () -> server.clockError = instance.host.clockError = 0);
            }
            default ->
                lasting(
                        Event.TABLES_UPGRADED,
                        server,
                        length,
                        () -> server.shard.version++,
                        () -> server.shard.version--);
        }
    }

    private void lasting(Event fault, Server server, long length, Runnable begin, Runnable end) {
        world.see(fault, server.shard.name + " for " + length / World.MILLIS + " ms");
        begin.run();
        world.later(length, end);
    }

    /** No more faults begin, and every instance gets all the databases. */
    private void heal() {
        healed = true;
        world.faultRate = 0;
        world.log(() -> "The faults end");
        long deadline = world.now() + PATIENCE;
        await(
                this::allServe,
                Promise.EVERY_REQUEST_IS_ANSWERED,
                deadline,
                () -> await(
                        this::isAtRest,
                        Promise.MOVES_END_AND_LEAVE_NOTHING,
                        deadline,
                        () -> await(this::hasReadTheFeed, Promise.EVERY_EVENT_COMES_ONCE, deadline, this::judge)));
    }

    private boolean isAtRest() {
        return world.unended.isEmpty()
                && world.books.moves().stream()
                        .allMatch(move -> move.leftoversOn().isEmpty())
                && !clients.areWaiting();
    }

    private boolean hasReadTheFeed() {
        // An operator who has had to try again may start a move as late as this.
        boolean atRest = isAtRest();
        if (atRest && !world.follower.isAtEnd()) {
            world.follower.readToTheEnd(clients);
        }
        return atRest && world.follower.isAtEnd();
    }

    private boolean allServe() {
        for (int slot = 0; slot < instances.length; slot++) {
            if (instances[slot].alive && !instances[slot].databases.names().contains("c")) {
                instances[slot].kill();
                start(slot, true);
            }
        }
        return Stream.of(instances).allMatch(Instance::serves);
    }

    private void await(BooleanSupplier condition, Promise promise, long deadline, Runnable then) {
        if (condition.getAsBoolean()) {
            then.run();
        } else {
            world.require(
                    world.now() < deadline,
                    clients.areWaiting() ? Promise.EVERY_REQUEST_IS_ANSWERED : promise,
                    () -> "It does not come to rest, with the moves " + world.books.moves());
            world.later(30 * World.MILLIS, () -> await(condition, promise, deadline, then));
        }
    }

    private void judge() {
        world.books.check();
        answers.check();
        world.times.check();
        world.follower.check();
        for (Move move : world.books.moves()) {
            world.require(!move.isRunning(), Promise.MOVES_END_AND_LEAVE_NOTHING, () -> move + " is still running");
            world.seen.add(move.state() == Move.State.DONE ? Event.MOVE_DONE : Event.MOVE_CANCELLED);
            if (move.progress().waitRequests() > 0) {
                world.seen.add(Event.MOVE_ASKED_TO_WAIT);
            }
            if (move.sources().size() > 1) {
                world.seen.add(Event.MOVE_FROM_TWO_SHARDS);
            }
        }
        ShardRanges map = world.books.map();
        if (map.ownerOf(200) != null) {
            world.seen.add(Event.SETTINGS_ADDED_IDS);
        }
        if (!"b".equals(map.shardOf(150)) && world.books.moves().isEmpty()) {
            world.seen.add(Event.SETTINGS_HANDED_OVER);
        }
        world.scheduler.stop();
    }
}
