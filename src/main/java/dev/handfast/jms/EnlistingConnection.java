package dev.handfast.jms;

import dev.handfast.commit.ParticipantException;
import dev.handfast.jms.BrokerProduct.Identity;
import dev.handfast.jta.BrokerBranches;
import dev.handfast.jta.TransactionEnlister;
import jakarta.jms.JMSException;
import jakarta.jms.Session;
import jakarta.jms.XAConnection;
import java.sql.SQLException;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.function.Supplier;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;
import org.messaginghub.pooled.jms.JmsPoolSession;
import org.messaginghub.pooled.jms.pool.PooledSessionKey;
import org.messaginghub.pooled.jms.pool.PooledXAConnection;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One pooled connection. Its sessions are branches of the current transaction if there is one, and ordinary ones if not. */
final class EnlistingConnection extends PooledXAConnection {

    private record Reached(Object link, Identity identity) {}

    /** No mode of JMS. The pool keeps XA sessions apart under it. */
    private static final int XA = Integer.MIN_VALUE;

    /** Our own timeout must come first, so that the application gets a clear error. */
    private static final int MARGIN_SECONDS = 2;

    private static final Logger LOG = LoggerFactory.getLogger(EnlistingConnection.class);

    private final XAConnection physical;
    private final Broker broker;
    private final Supplier<BrokerSupervisor> supervisor;
    private final TransactionEnlister enlister;
    private final Map<XAResource, Integer> timeouts = Collections.synchronizedMap(new WeakHashMap<>());
    private volatile @Nullable Reached reached;

    /** The pool is given no transaction manager, so that it enlists nothing itself. */
    EnlistingConnection(
            XAConnection physical, Broker broker, Supplier<BrokerSupervisor> supervisor, TransactionEnlister enlister) {
        super(physical, null);
        this.physical = physical;
        this.broker = broker;
        this.supervisor = supervisor;
        this.enlister = enlister;
    }

    @Override
    protected Session makeSession(PooledSessionKey key) throws JMSException {
        return key.getAckMode() == XA
                ? physical.createXASession()
                : broker.product.ordinarySession(physical, key.isTransacted(), key.getAckMode());
    }

    @Override
    public Session createSession(boolean transacted, int acknowledgeMode) throws JMSException {
        if (enlister.isInTask()) {
            throw new jakarta.jms.IllegalStateException(TransactionEnlister.TASKS_ARE_FOR_JDBC);
        }
        if (!enlister.isInTransaction()) {
            return super.createSession(transacted, acknowledgeMode);
        }
        try {
            return enlist(enlister.brokerBranches());
        } catch (SQLException | ParticipantException failure) {
            throw (JMSException) new JMSException("The session could not join the transaction. " + failure.getMessage())
                    .initCause(failure);
        }
    }

    private Session enlist(BrokerBranches tx) throws JMSException, SQLException, ParticipantException {
        JmsPoolSession session = (JmsPoolSession)
                within(broker.product.name(), tx.remainingMillis(), () -> super.createSession(false, XA));
        BrokerBranch branch;
        try {
            Reached at = reach(session.getXAResource(), tx);
            branch = new BrokerBranch(supervisor.get().meet(at.identity()), at.link(), tx, this, session);
        } catch (JMSException | ParticipantException | RuntimeException failure) {
            session.close();
            throw failure;
        }
        // From here on both are the branch's, whatever the application closes.
        session.setIsXa(true);
        session.setIgnoreClose(true);
        incrementReferenceCount();
        try {
            branch.start();
            tx.add(branch);
            return session;
        } catch (SQLException | ParticipantException failure) {
            branch.rollback();
            throw failure;
        }
    }

    private Reached reach(XAResource session, BrokerBranches tx) throws ParticipantException {
        Object link = link(session);
        Reached last = reached;
        if (last == null || !last.link().equals(link)) {
            CallLimits.Call<Identity> identify = () -> broker.product.identify(physical, List.of(), broker.login);
            Identity identity = within(broker.product.name(), tx.remainingMillis(), identify);
            // ActiveMQ Classic has a link only once it has connected, which telling its name waits for.
            last = new Reached(link.equals(physical) ? link(session) : link, identity);
            reached = last;
        }
        return last;
    }

    <T> T within(String name, int millis, CallLimits.Call<T> call) throws ParticipantException {
        return broker.limits.call(name, millis, () -> broker.product.sever(physical), call);
    }

    void beforePrepare(Xid branch) throws JMSException {
        broker.product.beforePrepare(physical, branch);
    }

    Object link(XAResource session) {
        return broker.product.link(physical, session);
    }

    /** Has the broker free an unprepared branch of a frozen process. A session keeps the limit, so most branches send nothing. */
    void limitBranches(XAResource session, int remainingMillis) throws XAException {
        int seconds = (remainingMillis + 999) / 1000 + MARGIN_SECONDS;
        int set = timeouts.getOrDefault(session, 0);
        if (set < seconds || set > seconds + MARGIN_SECONDS) {
            session.setTransactionTimeout(seconds);
            timeouts.put(session, seconds);
        }
    }

    /** Gives back a session whose branch ended in good order. */
    void release(JmsPoolSession session) {
        session.setIgnoreClose(false);
        closeInTime(session::close);
        decrementReferenceCount();
    }

    /** Closes a session without ending its branch. It may take long, so the transaction does not wait for it. */
    void discard(JmsPoolSession session) {
        BrokerSupervisor.spawn("handfast-broker-close", () -> {
            closeInTime(() -> session.internalClose(true));
            if (broker.product.defersClosing()) {
                // This closes it, and tells a listener container that shares it to connect again.
                onException(new JMSException("The connection was closed, since a branch on it was left to recovery."));
            }
            decrementReferenceCount();
        });
    }

    private void closeInTime(CallLimits.Step closing) {
        try {
            within(broker.product.name(), NodeConnection.PATIENCE_MILLIS, closing.asCall());
        } catch (ParticipantException failure) {
            LOG.debug("Closing a session failed. {}", failure.reason());
        }
    }
}
