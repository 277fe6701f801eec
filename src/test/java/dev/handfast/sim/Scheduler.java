package dev.handfast.sim;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.PriorityQueue;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Runs tasks in the order of simulated time, whose unit is the caller's. Threads serve only as stacks for tasks that wait: one holds the baton,
 * and keeps it from task to task for as long as it can, since passing it is the main cost of a schedule.
 */
public final class Scheduler implements AutoCloseable {

    /** Unwinds a task whose process has died, or whose schedule is over. */
    public static final class Killed extends Error {

        private static final long serialVersionUID = 1L;

        public Killed() {
            super(null, null, false, false);
        }
    }

    /** Something that happens once, and that one task may wait for. */
    public final class Signal {

        private boolean raised;
        private @Nullable Task waiter;

        public void raise() {
            raised = true;
            if (waiter != null && queue.remove(waiter)) {
                queue.add(new Task(now, ++order, null, false, waiter.suspended));
            }
        }

        public boolean await(long limit) {
            if (!raised) {
                waiter = new Task(now + limit, ++order, null, false, holder);
                suspend(waiter);
            }
            return raised;
        }
    }

    private record Task(
            long time,
            long order,
            @Nullable Runnable body,
            boolean instant,
            @Nullable Thread suspended) implements Comparable<Task> {

        @Override
        public int compareTo(Task other) {
            return time != other.time ? Long.compare(time, other.time) : Long.compare(order, other.order);
        }
    }

    private final PriorityQueue<Task> queue = new PriorityQueue<>();
    private final Deque<Thread> idle = new ArrayDeque<>();
    private final Thread caller = Thread.currentThread();
    private volatile Thread holder = caller;
    private volatile boolean closed;
    private Consumer<Throwable> onFailure = failure -> {};
    private long now;
    private long order;
    private boolean inInstant;
    private boolean stopped;

    /** Runs one schedule from time zero, on the thread that made this scheduler, until {@link #stop}. */
    public void run(Runnable first, Consumer<Throwable> failures) {
        now = 0;
        stopped = false;
        onFailure = failures;
        instant(0, first);
        drive();
    }

    public long now() {
        return now;
    }

    /** Starts a task that may wait. */
    public void activity(long delay, Runnable body) {
        queue.add(new Task(now + delay, ++order, body, false, null));
    }

    /** Starts a task whose sleeps take no time, so that it can run on any stack. */
    public void instant(long delay, Runnable body) {
        queue.add(new Task(now + delay, ++order, body, true, null));
    }

    public Signal signal() {
        return new Signal();
    }

    public boolean canWait() {
        return !inInstant;
    }

    public void sleep(long time) {
        if (canWait()) {
            suspend(new Task(now + time, ++order, null, false, holder));
        }
    }

    public void stop() {
        stopped = true;
    }

    @Override
    public void close() {
        closed = true;
        idle.forEach(LockSupport::unpark);
    }

    private void drive() {
        Thread self = Thread.currentThread();
        while (!closed) {
            Task next = queue.poll();
            if (next == null && self == caller) {
                return;
            }
            if (next != null && next.suspended == null) {
                execute(next);
            } else {
                if (next == null) {
                    idle.remove(caller);
                } else {
                    now = next.time;
                }
                idle.push(self);
                pass(next == null ? caller : next.suspended);
            }
        }
    }

    private void suspend(Task self) {
        queue.add(self);
        while (queue.element().instant) {
            execute(queue.remove());
        }
        if (queue.element().suspended == null) {
            pass(idle.isEmpty() ? newThread() : idle.pop());
        } else {
            Task next = queue.remove();
            now = next.time;
            if (next != self) {
                pass(next.suspended);
            }
        }
        if (stopped) {
            throw new Killed();
        }
    }

    private void execute(Task task) {
        if (stopped) {
            return;
        }
        now = task.time;
        inInstant = task.instant;
        try {
            task.body.run();
        } catch (Killed expected) {
            // Its process is dead, and nobody is left to tell.
        } catch (RuntimeException | Error failure) {
            onFailure.accept(failure);
        } finally {
            inInstant = false;
        }
    }

    private Thread newThread() {
        Thread thread = new Thread(
                () -> {
                    awaitBaton();
                    drive();
                },
                "simulator-stack");
        thread.setDaemon(true);
        thread.start();
        return thread;
    }

    private void pass(Thread next) {
        holder = next;
        LockSupport.unpark(next);
        awaitBaton();
    }

    private void awaitBaton() {
        while (holder != Thread.currentThread() && !closed) {
            LockSupport.park();
        }
    }
}
