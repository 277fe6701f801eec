package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.port.BatchStore;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.FeedStore;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.port.MoveStore;
import dev.handfast.ledger.port.RowStore;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.sim.Scheduler;
import jakarta.jms.Session;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.BooleanSupplier;
import java.util.function.Function;

/** One connection from an instance to a shard, with its session. Each operation is a round trip that can fail. */
final class Wire {

    final Server server;
    final SimShard.Session session;

    /** From then on only a decision ends the session. */
    boolean awaitsDecision;

    private final Instance instance;
    private final World world;
    private final String label;
    private boolean lost;
    private boolean ended;
    private long busySince = -1;
    private Scheduler.Signal interruption;
    private Shard stores;

    Wire(Instance instance, String shard, String label) {
        this.instance = instance;
        this.label = label;
        world = instance.world;
        server = world.servers.get(shard);
        session = server.shard.new Session(this::await);
        server.wires.add(this);
    }

    /** How an operation reaches a session. */
    interface Caller {
        Object call(String name, Object[] arguments, Function<Shard, Object> operation);
    }

    /** Stores whose every operation goes through the caller. */
    static Shard through(String name, Caller caller) {
        return new Shard(
                name,
                proxy(BatchStore.class, Shard::batches, caller),
                proxy(BookStore.class, Shard::books, caller),
                proxy(MapStore.class, Shard::map, caller),
                proxy(MoveStore.class, Shard::moves, caller),
                proxy(RowStore.class, Shard::rows, caller),
                proxy(FeedStore.class, Shard::feed, caller));
    }

    private static <T> T proxy(Class<T> type, Function<Shard, T> store, Caller caller) {
        return type.cast(Proxy.newProxyInstance(
                type.getClassLoader(),
                new Class<?>[] {type},
                (self, method, arguments) -> caller.call(
                        method.getName(), arguments, shard -> invoke(method, store.apply(shard), arguments))));
    }

    private static Object invoke(Method method, Object store, Object[] arguments) {
        try {
            return method.invoke(store, arguments);
        } catch (InvocationTargetException | IllegalAccessException e) {
            if (e.getCause() instanceof Error error) {
                throw error;
            }
            throw e.getCause() instanceof RuntimeException failure ? failure : new IllegalStateException(e);
        }
    }

    Object call(String name, Object[] arguments, Function<Shard, Object> operation) {
        stores = stores == null ? session.stores() : stores;
        if (name.equals("shard")) {
            return operation.apply(stores);
        }
        if (arguments != null
                && ((arguments[0] instanceof Collection<?> none && none.isEmpty())
                        || Map.of().equals(arguments[0]))
                && !name.equals("openOrAmong")) {
            return operation.apply(stores);
        }
        send();
        if (!server.hasTables) {
            throw server.shard.failure(ShardException.Kind.REJECTED);
        }
        boolean readsClock = name.equals("nowMicros")
                || (name.equals("lock") && arguments.length == 3 && ((long[]) arguments[0]).length > 0);
        Runnable arrived = readsClock ? world.times.clockRead(instance, server) : () -> {};
        if (name.equals("announce")) {
            world.beforeHandOver.accept(server, (IdSpan) arguments[1]);
        }
        Object result = operation.apply(stores);
        world.log(() -> "  %s %s on %s: %s%s = %s"
                .formatted(instance, label, server.shard.name, name, shown(arguments), shown(result)));
        receive();
        arrived.run();
        return result;
    }

    private static String shown(Object value) {
        if (value instanceof Object[] values) {
            return shown(Arrays.asList(values));
        }
        if (value instanceof List<?> values) {
            return values.stream().map(Wire::shown).toList().toString();
        }
        if (value instanceof Changes changes) {
            return shown(changes.tables().stream().map(changes::rowsOf).toList());
        }
        if (value instanceof Row row) {
            return row.table().name() + SimShard.keyOf(row);
        }
        if (value instanceof Table<?> table) {
            return table.name();
        }
        return value instanceof long[] ids
                ? Arrays.toString(ids)
                : value instanceof BookStore.Timeline ? "" : Objects.toString(value, "");
    }

    /** Returns when the request has reached the server. */
    void send() {
        instance.checkRunning();
        busySince = world.now();
        long delay = world.roundTrip();
        if (delay > 0 && !lost) {
            interruption = world.scheduler.signal();
            interruption.await(delay);
            instance.checkRunning();
        }
        busySince = -1;
        if (!instance.reaches(server)) {
            drop(world.upTo(World.SECONDS));
        }
        requireConnected();
    }

    void receive() {
        if (world.chance(world.faultRate)) {
            world.see(Event.REPLY_LOST, instance + " " + label + " on " + server.shard.name);
            drop(world.upTo(300 * World.MILLIS));
        }
        requireConnected();
    }

    private void requireConnected() {
        if (lost) {
            throw server.shard.failure(ShardException.Kind.FAILED);
        }
    }

    private boolean await(BooleanSupplier condition, long limitMillis) {
        busySince = world.now();
        long deadline = world.now() + limitMillis * World.MILLIS;
        while (!condition.getAsBoolean() && !lost && world.now() < deadline) {
            interruption = world.scheduler.signal();
            server.waiters.add(interruption);
            interruption.await(deadline - world.now());
            instance.checkRunning();
        }
        busySince = -1;
        requireConnected();
        return condition.getAsBoolean();
    }

    boolean isTroubled(long patience) {
        return lost || (busySince >= 0 && world.now() - busySince >= patience);
    }

    boolean isLost() {
        return lost;
    }

    boolean hasEnded() {
        return ended;
    }

    boolean belongsTo(Instance owner) {
        return instance == owner;
    }

    /** The instance loses the connection at once. The server notices after the delay, and rolls back unless it is prepared. */
    void drop(long delay) {
        lost = true;
        if (interruption != null) {
            interruption.raise();
        }
        if (!awaitsDecision) {
            if (delay == 0) {
                end(false);
            } else {
                world.later(delay, () -> end(false));
            }
        }
    }

    void end(boolean commit) {
        if (!ended) {
            ended = true;
            server.wires.remove(this);
            session.end(commit);
        }
    }
}
