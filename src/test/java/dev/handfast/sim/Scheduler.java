package dev.handfast.sim;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.PriorityQueue;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Runs tasks in the order of simulated time. Threads serve only as stacks for tasks that wait: one holds the baton,
 * and keeps it from task to task for as long as it can, since passing it is the main cost of a schedule.
 */
final class Scheduler implements AutoCloseable {

    /** Unwinds a task whose process has died, or whose schedule is over. */
    static final class Killed extends Error {

        private static final long serialVersionUID = 1L;

        Killed() {
            super(null, null, false, false);
        }
    }

    /** Something that happens once, and that one task may wait for. */
    final class Signal {

        private boolean raised;
        private @Nullable Task waiter;

        void raise() {
            raised = true;
            if (waiter != null && queue.remove(waiter)) {
                queue.add(new Task(now, ++order, null, false, waiter.suspended));
            }
        }

        boolean await(long limitMillis) {
            if (!raised) {
                waiter = new Task(now + limitMillis, ++order, null, false, holder);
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
    void run(Runnable first, Consumer<Throwable> failures) {
        now = 0;
        stopped = false;
        onFailure = failures;
        instant(0, first);
        drive();
    }

    long now() {
        return now;
    }

    /** Starts a task that may wait. */
    void activity(long delayMillis, Runnable body) {
        queue.add(new Task(now + delayMillis, ++order, body, false, null));
    }

    /** Starts a task whose sleeps take no time, so that it can run on any stack. */
    void instant(long delayMillis, Runnable body) {
        queue.add(new Task(now + delayMillis, ++order, body, true, null));
    }

    Signal signal() {
        return new Signal();
    }

    boolean canWait() {
        return !inInstant;
    }

    void sleep(long millis) {
        if (canWait()) {
            suspend(new Task(now + millis, ++order, null, false, holder));
        }
    }

    void stop() {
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
