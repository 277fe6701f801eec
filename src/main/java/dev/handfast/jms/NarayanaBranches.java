package dev.handfast.jms;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.ParticipantException;
import dev.handfast.jta.NamedXaResource;
import dev.handfast.runtime.PlainXid;
import jakarta.jms.XAConnectionFactory;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import javax.transaction.xa.XAException;
import javax.transaction.xa.Xid;
import org.springframework.util.ReflectionUtils;

/**
 * A broker as Narayana's recovery sees it, for the branches that Handfast 0.1 left to Narayana there. Narayana takes what
 * a named resource does not list for committed, so this one has its name only while every node answers.
 */
final class NarayanaBranches extends NamedXaResource {

    private final String name;
    private final EnlistingConnectionFactory pool;
    private volatile Map<String, JmsNode> holders = Map.of();
    private volatile boolean whole;

    NarayanaBranches(XAConnectionFactory factory, int number, EnlistingConnectionFactory pool) {
        this.pool = pool;
        // As Narayana's records have it. The getters are those of Artemis and of ActiveMQ Classic.
        name = "jms-"
                + Stream.of("toURI", "getBrokerURL")
                        .map(getter -> ReflectionUtils.findMethod(factory.getClass(), getter))
                        .filter(Objects::nonNull)
                        .map(getter -> String.valueOf(ReflectionUtils.invokeMethod(getter, factory))
                                .replaceAll("\\?[^,)]*", ""))
                        .map(address -> Integer.toHexString(address.hashCode()))
                        .findFirst()
                        .orElse(String.valueOf(number));
    }

    @Override
    public String getJndiName() {
        return whole ? name : "some nodes of " + name;
    }

    @Override
    public Xid[] recover(int flags) {
        if ((flags & TMSTARTRSCAN) == 0) {
            return new Xid[0];
        }
        BrokerSupervisor supervisor = pool.supervisorIfAny();
        List<JmsNode> nodes = supervisor == null || !supervisor.hasSearched() ? List.of() : supervisor.nodes();
        Map<String, JmsNode> found = new HashMap<>();
        List<Xid> xids = new ArrayList<>();
        boolean allHeard = !nodes.isEmpty();
        for (JmsNode node : nodes) {
            try {
                node.xids().stream()
                        .filter(xid -> xid.getFormatId() != BranchId.FORMAT_ID
                                && found.put(PlainXid.textOf(xid), node) == null)
                        .forEach(xids::add);
            } catch (ParticipantException silence) {
                allHeard = false;
            }
        }
        holders = found;
        whole = allHeard;
        return xids.toArray(Xid[]::new);
    }

    @Override
    public void commit(Xid xid, boolean onePhase) throws XAException {
        finish(xid, true);
    }

    @Override
    public void rollback(Xid xid) throws XAException {
        finish(xid, false);
    }

    private void finish(Xid xid, boolean commit) throws XAException {
        JmsNode node = holders.get(PlainXid.textOf(xid));
        try {
            if (node == null) {
                throw new XAException(XAException.XAER_RMFAIL);
            }
            if (node.finish(xid, commit)) {
                throw new XAException(commit ? XAException.XA_HEURRB : XAException.XA_HEURCOM);
            }
        } catch (ParticipantException failure) {
            throw (XAException) new XAException(XAException.XAER_RMFAIL).initCause(failure);
        }
    }
}
