package dev.handfast.jdbc.branch;

import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.dialect.GuardDialect;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.dialect.TransactionLimits;
import dev.handfast.jdbc.session.AdminConnection;
import dev.handfast.jdbc.session.Connector;
import dev.handfast.runtime.Wakeup;
import java.sql.SQLException;
import java.sql.SQLTimeoutException;
import java.sql.SQLTransientException;
import java.util.Objects;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * This process's guards on one database. While a guard is open the server remembers every serializable transaction, and
 * prunes no row, which makes more updates touch an index and so more false conflicts. So each takes branches only for a
 * moment, and ends when those have voted. None is prepared, so none outlives its session.
 */
final class Guards implements AutoCloseable {

    private static final long YOUTH_MILLIS = 50;
    private static final long KEEP_ALIVE_NANOS = TimeUnit.MILLISECONDS.toNanos(GuardDialect.FROZEN_MILLIS / 10);
    private static final Logger LOG = LoggerFactory.getLogger(Guards.class);

    private final Connector connector;
    private final GuardDialect dialect;
    private final ReentrantLock lock = new ReentrantLock();
    private final Queue<Guard> open = new ConcurrentLinkedQueue<>();
    private final Queue<AdminConnection> spare = new ConcurrentLinkedQueue<>();
    private final Wakeup changed = new Wakeup();

    /** The one that takes new branches. Changed under the lock. */
    private @Nullable Guard current;

    private volatile boolean closed;

    Guards(Connector connector, GuardDialect dialect) {
        this.connector = connector;
        this.dialect = dialect;
        Thread thread = new Thread(this::tendUntilClosed, "handfast-guards-" + connector.settings.name());
        thread.setDaemon(true);
        thread.start();
    }

    /** One open transaction, and the branches that rely on it. */
    final class Guard {
        private final long key = ThreadLocalRandom.current().nextLong();
        private final long openedNanos = System.nanoTime();
        private final AdminConnection connection;
        private final AtomicInteger branches = new AtomicInteger();
        private final AtomicLong asked = new AtomicLong();
        private final ReentrantLock asking = new ReentrantLock();
        private long answered;
        private volatile long heardNanos = System.nanoTime();
        private volatile boolean gone;

        private Guard(AdminConnection connection) {
            this.connection = connection;
        }

        /** Whether it was still open at some moment during this call. Those who wait meanwhile share the next round trip. */
        boolean stands() {
            long question = asked.incrementAndGet();
            asking.lock();
            try {
                if (answered < question && !gone) {
                    long latest = asked.get();
                    gone = !isOpen();
                    answered = gone ? answered : latest;
                    heardNanos = System.nanoTime();
                }
                return answered >= question;
            } finally {
                asking.unlock();
            }
        }

        private boolean isOpen() {
            try {
                return connection.call(dialect::isOpen);
            } catch (ParticipantException failure) {
                LOG.debug("A guard was lost. {}", failure.reason());
                return false;
            }
        }

        void leave() {
            if (branches.decrementAndGet() == 0 && isOld()) {
                changed.ring();
            }
        }

        private boolean isOld() {
            return System.nanoTime() - openedNanos >= TimeUnit.MILLISECONDS.toNanos(YOUTH_MILLIS);
        }

        private boolean isOver() {
            return gone || (isOld() && branches.get() == 0);
        }
    }

    /** Puts the branch under a guard from its vote on. The caller must leave that guard. */
    Guard mark(Session branch, TransactionLimits limits) throws SQLException {
        try {
            if (!lock.tryLock(limits.remainingMillis(), TimeUnit.MILLISECONDS)) {
                throw new SQLTimeoutException("no guard was open in time", "55P03");
            }
        } catch (InterruptedException interrupt) {
            Thread.currentThread().interrupt();
            throw new SQLException("the wait for a guard was interrupted", "55P03", interrupt);
        }
        try {
            // While a slow commit keeps an older guard open, the current one has to go on.
            if (current == null || current.gone || (current.isOld() && open.size() == 1)) {
                current = begin();
            }
            current.branches.incrementAndGet();
            dialect.mark(branch, current.key, limits.readOnly());
            return current;
        } finally {
            lock.unlock();
        }
    }

    /** A failure has the state of a refusal, since the branch has not been asked for anything yet. */
    private Guard begin() throws SQLException {
        Guard guard = new Guard(Objects.requireNonNullElseGet(
                spare.poll(), () -> new AdminConnection(connector, SessionPurpose.RECOVERY)));
        try {
            guard.connection.run(connection -> dialect.open(connection, guard.key));
        } catch (ParticipantException failure) {
            guard.connection.close();
            throw new SQLTransientException("no guard could be opened. " + failure.reason(), "55000", failure);
        }
        open.add(guard);
        changed.ring();
        return guard;
    }

    private void tendUntilClosed() {
        while (!closed) {
            changed.pause(open.isEmpty() ? Long.MAX_VALUE : YOUTH_MILLIS);
            for (Guard guard : open) {
                if (guard.isOver() && retire(guard)) {
                    end(guard);
                } else if (System.nanoTime() - guard.heardNanos > KEEP_ALIVE_NANOS) {
                    guard.stands();
                }
            }
        }
    }

    /** False if another branch has come under it just now. */
    private boolean retire(Guard guard) {
        lock.lock();
        try {
            boolean over = guard.isOver();
            current = over && guard.equals(current) ? null : current;
            return over;
        } finally {
            lock.unlock();
        }
    }

    /** Nobody asks about it any more, so its connection may have the next one. */
    private void end(Guard guard) {
        try {
            guard.connection.run(dialect::end);
            spare.add(guard.connection);
        } catch (ParticipantException failure) {
            guard.connection.close();
        }
        open.remove(guard);
    }

    @Override
    public void close() {
        closed = true;
        changed.ring();
        open.forEach(guard -> guard.connection.close());
        spare.forEach(AdminConnection::close);
    }
}
