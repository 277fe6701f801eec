package dev.handfast.jms;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jms.BrokerProduct.Identity;
import dev.handfast.recovery.BrokerNode;
import dev.handfast.runtime.PlainXid;
import jakarta.jms.JMSException;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.Consumer;
import java.util.stream.Stream;
import javax.transaction.xa.XAException;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;

/** One node of a broker as recovery sees it, over a connection that is opened again after it breaks. */
final class JmsNode implements BrokerNode, AutoCloseable {

    /** Something to do on the connection. */
    @FunctionalInterface
    private interface Request<T> {
        T on(NodeConnection connection) throws JMSException, XAException;
    }

    /** The broker's own timeout frees any more. */
    private static final int MAX_ABANDONED = 1_000;

    private static final int MAX_HOSTS = 8;

    private final Broker broker;
    private final long id;
    private final Consumer<Identity> stranger;
    private final BlockingQueue<BranchId> abandoned = new LinkedBlockingQueue<>(MAX_ABANDONED);
    private final Set<BranchId> overruled = ConcurrentHashMap.newKeySet();
    private volatile List<String> hosts;
    private @Nullable NodeConnection connection;
    private boolean closed;

    /** @param stranger is told of another node that answers at one of this one's hosts */
    JmsNode(Broker broker, long id, List<String> hosts, Consumer<Identity> stranger) {
        this.broker = broker;
        this.id = id;
        this.hosts = hosts;
        this.stranger = stranger;
    }

    @Override
    public long id() {
        return id;
    }

    @Override
    public String origin() {
        return broker.origin;
    }

    @Override
    public String address() {
        return String.join(" ", hosts);
    }

    static List<String> hostsIn(String address) {
        return List.of(address.split(" ", -1));
    }

    /** A node may have moved, and instances may reach it in different ways. */
    void alsoAt(List<String> more) {
        if (!hosts.containsAll(more)) {
            hosts = Stream.concat(more.stream(), hosts.stream())
                    .distinct()
                    .limit(Math.max(MAX_HOSTS, more.size()))
                    .toList();
        }
    }

    /** Has a branch rolled back that its own session could not, and that must not commit. No list shows it unless it prepared. */
    void abandon(BranchId branch) {
        abandoned.offer(branch);
    }

    @Override
    public String gid(BranchId branch) {
        return PlainXid.textOf(branch);
    }

    @Override
    public List<Prepared> prepared() throws ParticipantException {
        for (BranchId branch = abandoned.peek(); branch != null; branch = abandoned.peek()) {
            try {
                finish(branch, false);
            } catch (ParticipantException failure) {
                if (!failure.isRefusal()) {
                    throw failure;
                }
            }
            abandoned.remove();
        }
        List<Prepared> listed = new ArrayList<>();
        for (Xid xid : xids()) {
            BranchId ours = BranchId.decode(xid.getFormatId(), xid.getGlobalTransactionId(), xid.getBranchQualifier());
            listed.add(new Prepared(PlainXid.textOf(xid), ours, 0));
        }
        overruled.retainAll(listed.stream().map(Prepared::branch).toList());
        return listed;
    }

    List<Xid> xids() throws ParticipantException {
        return call(NodeConnection::list);
    }

    /** Which running broker answers for it just now. */
    String process() throws ParticipantException {
        return call(open -> {
            open.list();
            return open.identity().process();
        });
    }

    @Override
    public void commit(BranchId branch) throws ParticipantException {
        if (finish(branch, true)) {
            overruled.add(branch);
        }
    }

    @Override
    public void rollback(BranchId branch) throws ParticipantException {
        if (finish(branch, false)) {
            overruled.add(branch);
        }
    }

    @Override
    public boolean wasOverruled(BranchId branch) {
        return overruled.contains(branch);
    }

    @Override
    public void forget(BranchId branch) throws ParticipantException {
        forgetXid(branch);
    }

    /** Returns whether an administrator had ended it the other way. */
    boolean finish(Xid xid, boolean commit) throws ParticipantException {
        try {
            call(open -> {
                if (commit) {
                    open.resource().commit(xid, false);
                } else {
                    open.resource().rollback(xid);
                }
                return true;
            });
            return false;
        } catch (ParticipantException failure) {
            int code = CallLimits.code(failure);
            if (code == (commit ? XAException.XA_HEURCOM : XAException.XA_HEURRB)) {
                forgetXid(xid);
                return false;
            }
            if (code >= XAException.XA_HEURMIX && code <= XAException.XA_HEURHAZ) {
                return true;
            }
            if (code == XAException.XAER_NOTA) {
                return false;
            }
            throw failure;
        }
    }

    private void forgetXid(Xid xid) throws ParticipantException {
        call(open -> {
            open.resource().forget(xid);
            return true;
        });
    }

    private synchronized <T> T call(Request<T> request) throws ParticipantException {
        if (closed) {
            throw ParticipantException.unanswered(name() + " is no longer scanned", null);
        }
        NodeConnection open = connection == null ? connect() : connection;
        connection = open;
        try {
            return broker.limits.call(
                    name() + " at " + address(), NodeConnection.PATIENCE_MILLIS, () -> request.on(open));
        } catch (ParticipantException failure) {
            int code = CallLimits.code(failure);
            if (code != 0 && code != XAException.XAER_RMFAIL && code != XAException.XA_RETRY) {
                throw ParticipantException.refused(failure.reason(), failure.getCause());
            }
            disconnect();
            throw failure;
        }
    }

    private NodeConnection connect() throws ParticipantException {
        List<String> known = hosts;
        List<String> reasons = new ArrayList<>();
        for (String host : known) {
            try {
                NodeConnection open = NodeConnection.open(broker, host, known);
                if (open.identity().id() == id) {
                    return open;
                }
                open.close();
                stranger.accept(open.identity());
                reasons.add("%s: %s answers there. If this node is gone for good, name it in handfast.lost-brokers."
                        .formatted(host, BrokerNode.nameOf(open.identity().id())));
            } catch (ParticipantException failure) {
                reasons.add(failure.reason());
            }
        }
        throw ParticipantException.unanswered(name() + " cannot be reached. " + String.join(" ", reasons), null);
    }

    @Override
    public synchronized void close() {
        closed = true;
        disconnect();
    }

    private void disconnect() {
        NodeConnection open = connection;
        connection = null;
        if (open != null) {
            open.close();
        }
    }
}
