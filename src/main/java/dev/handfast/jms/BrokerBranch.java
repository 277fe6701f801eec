package dev.handfast.jms;

import dev.handfast.commit.Branch;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jta.BrokerBranches;
import jakarta.jms.JMSException;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import org.messaginghub.pooled.jms.JmsPoolSession;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One JMS session's part of a running transaction. A session that has failed is never used again. */
final class BrokerBranch implements Branch {

    /** A commit or a rollback gets at least this long, even at the deadline. Giving up would only pass it to recovery. */
    private static final int END_MILLIS = 3_000;

    private static final Logger LOG = LoggerFactory.getLogger(BrokerBranch.class);

    private final BranchId id;
    private final JmsNode node;
    private final BrokerBranches tx;
    private final EnlistingConnection connection;
    private final JmsPoolSession session;
    private final XAResource resource;
    private final Object link;

    private boolean associated;
    private boolean maybePrepared;
    private boolean released;

    /** The broker had nothing to prepare, and has forgotten the branch. */
    private boolean empty;

    BrokerBranch(JmsNode node, Object link, BrokerBranches tx, EnlistingConnection connection, JmsPoolSession session) {
        this.node = node;
        this.link = link;
        this.tx = tx;
        this.connection = connection;
        this.session = session;
        id = tx.nextId(node.id());
        resource = session.getXAResource();
    }

    synchronized void start() throws ParticipantException {
        attempt(tx.remainingMillis(), () -> {
            connection.limitBranches(resource, tx.remainingMillis());
            resource.start(id, XAResource.TMNOFLAGS);
            associated = true;
        });
    }

    @Override
    public long database() {
        return id.database();
    }

    @Override
    public boolean isOnBroker() {
        return true;
    }

    /** Nothing tells whether a session has sent or received. */
    @Override
    public boolean seal() {
        return true;
    }

    @Override
    public boolean sealMayWait() {
        return false;
    }

    @Override
    public synchronized void prepare() throws ParticipantException {
        attempt(tx.remainingMillis(), () -> {
            dissociate();
            connection.beforePrepare(id);
            requireSameNode();
            maybePrepared = true;
            empty = resource.prepare(id) == XAResource.XA_RDONLY;
            requireSameNode();
        });
    }

    @Override
    public synchronized void commit() throws ParticipantException {
        attempt(Math.max(END_MILLIS, tx.remainingMillis()), () -> {
            if (!empty) {
                resource.commit(id, false);
            }
        });
        release();
    }

    @Override
    public synchronized void commitOnePhase() throws ParticipantException {
        boolean sent = false;
        try {
            attempt(Math.max(END_MILLIS, tx.remainingMillis()), this::dissociate);
            sent = true;
            attempt(Math.max(END_MILLIS, tx.remainingMillis()), () -> resource.commit(id, true));
            release();
        } catch (ParticipantException failure) {
            node.abandon(id);
            int code = CallLimits.code(failure);
            throw !sent || (code >= XAException.XA_RBBASE && code <= XAException.XA_RBEND)
                    ? ParticipantException.refused(failure.reason(), failure.getCause())
                    : failure;
        }
    }

    @Override
    public synchronized void rollback() throws ParticipantException {
        try {
            if (!released) {
                attempt(END_MILLIS, () -> {
                    if (tx.isEndedFromOutside()) {
                        // Once its branch has ended, Artemis would send what the application still gives this session.
                        session.internalClose(true);
                    }
                    dissociate();
                    if (!empty) {
                        resource.rollback(id);
                    }
                });
                maybePrepared = false;
                release();
                return;
            }
        } catch (ParticipantException leftToRecovery) {
            LOG.debug("A rollback failed. {}", leftToRecovery.reason());
        }
        node.abandon(id);
        if (maybePrepared) {
            throw ParticipantException.unanswered(node.name() + " may be prepared.", null);
        }
    }

    @Override
    public synchronized void abandon() {
        if (!released) {
            released = true;
            connection.discard(session);
        }
    }

    private void requireSameNode() throws JMSException {
        if (!link.equals(connection.link(resource))) {
            throw new JMSException("the client has connected again by itself, perhaps to another node");
        }
    }

    private void dissociate() throws XAException {
        if (associated) {
            associated = false;
            resource.end(id, XAResource.TMSUCCESS);
        }
    }

    private void attempt(int limitMillis, CallLimits.Step step) throws ParticipantException {
        try {
            connection.within(node.name(), limitMillis, step.asCall());
        } catch (ParticipantException failure) {
            abandon();
            throw failure;
        }
    }

    private void release() {
        released = true;
        connection.release(session);
    }
}
