package dev.handfast.jdbc.branch;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.IntConsumer;
import java.util.function.Supplier;

/**
 * Decides which transaction gets each pool's next connection. A transaction that already holds one goes first. If all
 * holders of a pool are themselves waiting for full pools, they are deadlocked, and one gets an extra connection.
 */
public final class PoolAdmission {

    /** Waits for row locks cannot be seen from here, so a pool that gets no connection back for this long is stuck. */
    private static final long STUCK_NANOS = TimeUnit.SECONDS.toNanos(1);

    private static final ThreadLocal<Thread> ACTS_FOR = new ThreadLocal<>();

    private final ReentrantLock lock = new ReentrantLock();
    private final List<Share> shares = new ArrayList<>();
    private final Map<Thread, Integer> heldBy = new HashMap<>();

    /** The thread that the caller's connections count against: its own, or that of the transaction whose task it runs. */
    public static Thread currentOwner() {
        return Objects.requireNonNullElse(ACTS_FOR.get(), Thread.currentThread());
    }

    /** For the rest of its life, the calling thread's connections count against that owner. */
    public static void actFor(Thread owner) {
        ACTS_FOR.set(owner);
    }

    /** @param resize is told how many connections the pool may have, whenever that changes */
    Share share(int size, IntConsumer resize) {
        Share share = new Share(size, resize);
        locked(() -> shares.add(share));
        return share;
    }

    /** One pool. */
    final class Share {
        private final int size;
        private final IntConsumer resize;
        private final List<Permit> granted = new ArrayList<>();
        private final Deque<Permit> holders = new ArrayDeque<>();
        private final Deque<Permit> newcomers = new ArrayDeque<>();
        private int extra;
        private long movedNanos = System.nanoTime();

        private Share(int size, IntConsumer resize) {
            this.size = size;
            this.resize = resize;
        }

        /** Joins the queue. The permit must be closed, granted or not. */
        Permit request(Thread owner) {
            return locked(() -> {
                Permit permit = new Permit(this, owner);
                permit.queue.add(permit);
                admit();
                return permit;
            });
        }

        /** For an ordinary connection, whose borrower may be blocking the pool with a suspended transaction of its own. */
        void stillWaiting() {
            locked(() -> heldBy.containsKey(currentOwner())
                    && granted.size() >= size + extra
                    && System.nanoTime() - movedNanos >= STUCK_NANOS
                    && stretch());
        }

        int waiting() {
            return locked(() -> holders.size() + newcomers.size());
        }

        private void admit() {
            while (granted.size() < size + extra && holders.size() + newcomers.size() > 0) {
                (holders.isEmpty() ? newcomers : holders).element().grant();
            }
            breakCycle();
        }

        private boolean stretch() {
            if (extra == size) {
                return false;
            }
            resize.accept(size + ++extra);
            movedNanos = System.nanoTime();
            return true;
        }
    }

    /** One transaction's place in a pool, or in its queue. */
    final class Permit {
        private final Share share;
        private final Thread owner;
        private final boolean holder;
        private final Deque<Permit> queue;
        private final Condition admitted = lock.newCondition();
        private final long askedNanos = System.nanoTime();
        private boolean isGranted;

        private Permit(Share share, Thread owner) {
            this.share = share;
            this.owner = owner;
            holder = heldBy.containsKey(owner);
            queue = holder ? share.holders : share.newcomers;
        }

        boolean await(long millis) throws InterruptedException {
            lock.lock();
            try {
                long nanos = TimeUnit.MILLISECONDS.toNanos(millis);
                while (!isGranted && nanos > 0) {
                    nanos = admitted.awaitNanos(nanos);
                }
                return isGranted;
            } finally {
                lock.unlock();
            }
        }

        /** Even a granted permit may have to wait, since ordinary connections are borrowed without one. */
        void stillWaiting() {
            locked(() -> {
                long now = System.nanoTime();
                boolean stuck = holder && Math.min(now - share.movedNanos, now - askedNanos) >= STUCK_NANOS;
                return stuck && share.stretch() && (isGranted || grant());
            });
        }

        /** Returns whether the pool has shrunk back, so that the connection must be closed. */
        boolean close() {
            return locked(() -> {
                if (!isGranted) {
                    queue.remove(this);
                    return false;
                }
                if (!share.granted.remove(this)) {
                    return false;
                }
                heldBy.computeIfPresent(owner, (thread, count) -> count == 1 ? null : count - 1);
                share.movedNanos = System.nanoTime();
                boolean surplus = share.extra > 0;
                if (surplus) {
                    share.resize.accept(share.size + --share.extra);
                }
                share.admit();
                return surplus;
            });
        }

        private boolean grant() {
            queue.remove(this);
            share.granted.add(this);
            heldBy.merge(owner, 1, Integer::sum);
            isGranted = true;
            admitted.signal();
            return true;
        }
    }

    /** Rules out each pool that will get a connection back. The remaining ones wait for each other, in a deadlock. */
    private void breakCycle() {
        List<Share> stuck = new ArrayList<>(0);
        for (Share share : shares) {
            if (!share.holders.isEmpty()) {
                stuck.add(share);
            }
        }
        if (stuck.isEmpty()) {
            return;
        }
        for (boolean changed = true; changed; ) {
            Set<Thread> blocked = new HashSet<>();
            stuck.forEach(share -> share.holders.forEach(permit -> blocked.add(permit.owner)));
            changed =
                    stuck.removeIf(share -> !share.granted.stream().allMatch(permit -> blocked.contains(permit.owner)));
        }
        // The latest request wins, so a transaction that has had one extra connection gets the next too, and can end.
        stuck.stream()
                .filter(share -> share.extra < share.size)
                .map(share -> share.holders.getLast())
                .max(Comparator.comparingLong(permit -> permit.askedNanos))
                .filter(permit -> permit.share.stretch())
                .ifPresent(Permit::grant);
    }

    private <T> T locked(Supplier<T> step) {
        lock.lock();
        try {
            return step.get();
        } finally {
            lock.unlock();
        }
    }
}
