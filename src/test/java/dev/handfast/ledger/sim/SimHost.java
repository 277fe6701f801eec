package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.port.Host;
import dev.handfast.sim.Scheduler;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeoutException;

/** One instance's clocks and threads, which stand still while it is frozen and end when it dies. */
final class SimHost implements Host {

    /** These never wait, and so need no stack of their own. */
    private static final Set<String> INSTANT =
            Set.of("ledger-deadlines", "ledger-poll", "ledger-clocks", "ledger-move-waits");

    private final class Pool implements Threads {

        private final Queue<Runnable> queue = new ArrayDeque<>();
        private final CompletableFuture<Void> drained = new CompletableFuture<>();
        private final int threads;
        private int running;
        private boolean closed;

        Pool(int threads) {
            this.threads = threads;
        }

        @Override
        public void execute(Runnable task) {
            if (closed) {
                throw new RejectedExecutionException();
            }
            queue.add(task);
            if (running < threads) {
                running++;
                instance.spawn(world.upTo(world.latency / 4), this::work);
            }
        }

        private void work() {
            while (!queue.isEmpty()) {
                queue.remove().run();
            }
            if (--running == 0 && closed) {
                drained.complete(null);
            }
        }

        @Override
        public void close(long deadlineNanos) {
            closed = true;
            if (running > 0) {
                await(drained, deadlineNanos);
            }
        }
    }

    long clockError;

    private final Instance instance;
    private final World world;
    private final long origin;

    /** A busy machine runs its timers late. */
    private final long lateness;

    SimHost(Instance instance) {
        this.instance = instance;
        world = instance.world;
        origin = world.random.nextLong();
        lateness = 1 + world.upTo(3);
    }

    @Override
    public long nanoTime() {
        return origin + 1_000 * world.now();
    }

    @Override
    public Instant now() {
        return Micros.toInstant(World.EPOCH + world.now() + clockError);
    }

    @Override
    public double processorLoad() {
        return world.random.nextDouble();
    }

    @Override
    public String newId() {
        return world.newId("id");
    }

    @Override
    public Threads pool(String name, int threads, int queueLength) {
        return new Pool(threads);
    }

    @Override
    public Threads repeat(String name, Duration pause, Runnable task) {
        Pool pool = new Pool(1);
        long micros = pause.toNanos() / 1_000;
        again(pool, INSTANT.contains(name), micros < World.SECONDS ? lateness * micros : micros, task);
        return pool;
    }

    private void again(Pool pool, boolean instant, long pause, Runnable task) {
        Runnable once = () -> {
            if (!pool.closed) {
                task.run();
                again(pool, instant, pause, task);
            }
        };
        if (instant) {
            instance.later(pause, once);
        } else {
            instance.spawn(pause, once);
        }
    }

    private long microsUntil(long deadlineNanos) {
        return Math.max(0, (deadlineNanos - nanoTime() + 999) / 1_000);
    }

    @Override
    public <T> CompletableFuture<T> orTimeout(CompletableFuture<T> future, long deadlineNanos) {
        instance.later(microsUntil(deadlineNanos), () -> {
            if (!future.isDone()) {
                future.completeExceptionally(new TimeoutException());
            }
        });
        return future;
    }

    @Override
    public void await(CompletableFuture<?> future, long deadlineNanos) {
        world.require(world.scheduler.canWait(), Promise.NO_UNEXPECTED_FAILURE, () -> "A timer or a callback waits");
        if (!future.isDone() && microsUntil(deadlineNanos) > 0) {
            Scheduler.Signal done = world.scheduler.signal();
            future.whenComplete((result, failure) -> done.raise());
            done.await(microsUntil(deadlineNanos));
        }
        instance.checkRunning();
    }
}
