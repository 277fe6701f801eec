package dev.handfast.jdbc.session;

import dev.handfast.SetupException;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.jdbc.dialect.SessionPurpose;
import dev.handfast.jdbc.dialect.Sql;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReentrantLock;
import javax.transaction.xa.XAException;
import org.jspecify.annotations.Nullable;

/** One connection of Handfast's own, outside the pool, which is opened again after it breaks. */
public final class AdminConnection implements AutoCloseable {

    /** Something to do on the session or its connection. It must be safe to do twice. */
    @FunctionalInterface
    public interface Call<S, T> {
        T on(S target) throws SQLException, XAException;
    }

    /** The same with no result. */
    @FunctionalInterface
    public interface Step<S> {
        void on(S target) throws SQLException, XAException;
    }

    private static final long LOCK_WAIT_SECONDS = 3;
    private static final long STALE_NANOS = TimeUnit.MILLISECONDS.toNanos(500);

    private final Connector connector;
    private final SessionPurpose purpose;
    private final ReentrantLock lock = new ReentrantLock(true);
    private @Nullable Session session;
    private volatile boolean closed;

    public AdminConnection(Connector connector, SessionPurpose purpose) {
        this.connector = connector;
        this.purpose = purpose;
    }

    public void run(Step<Connection> step) throws ParticipantException {
        runOnSession(open -> step.on(open.connection()));
    }

    public void runOnSession(Step<Session> step) throws ParticipantException {
        callOnSession(open -> {
            step.on(open);
            return true;
        });
    }

    public <T> T call(Call<Connection, T> call) throws ParticipantException {
        return callOnSession(open -> call.on(open.connection()));
    }

    public <T> T callOnSession(Call<Session, T> call) throws ParticipantException {
        if (closed || !tryLock()) {
            throw ParticipantException.unanswered("Database \"" + connector.settings + "\" does not answer.", null);
        }
        try {
            boolean reused = session != null;
            long began = System.nanoTime();
            try {
                return attempt(call);
            } catch (ParticipantException failure) {
                // An old connection that fails at once says nothing about the database as it is now.
                if (reused && !failure.isRefusal() && System.nanoTime() - began < STALE_NANOS) {
                    return attempt(call);
                }
                throw failure;
            }
        } finally {
            if (closed) {
                disconnect();
            }
            lock.unlock();
        }
    }

    private <T> T attempt(Call<Session, T> call) throws ParticipantException {
        try {
            if (session == null) {
                session = connector.open(purpose);
            }
            T result = call.on(session);
            session.requireSame();
            return result;
        } catch (SetupException refusal) {
            throw refusal;
        } catch (SQLException | XAException | RuntimeException failure) {
            if (session != null && session.isSame() && Sql.isRefusal(failure)) {
                throw ParticipantException.refused(connector.settings.explain(failure), failure);
            }
            disconnect();
            throw ParticipantException.unanswered(connector.settings.explain(failure), failure);
        }
    }

    private boolean tryLock() {
        try {
            return lock.tryLock(LOCK_WAIT_SECONDS, TimeUnit.SECONDS);
        } catch (InterruptedException interrupt) {
            Thread.currentThread().interrupt();
            return false;
        }
    }

    private void disconnect() {
        if (session != null) {
            connector.close(session);
            session = null;
        }
    }

    /** A call that is under way closes the connection when it ends. */
    @Override
    public void close() {
        closed = true;
        if (lock.tryLock()) {
            try {
                disconnect();
            } finally {
                lock.unlock();
            }
        }
    }
}
