package dev.handfast.jms;

import dev.handfast.commit.ParticipantException;
import dev.handfast.jms.BrokerProduct.Dialled;
import dev.handfast.jms.BrokerProduct.Identity;
import jakarta.jms.JMSException;
import java.util.List;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A connection of recovery's own, to one node. */
record NodeConnection(Broker broker, Dialled dialled, XAResource resource, Identity identity, Object link) {

    /** For each of recovery's requests. */
    static final int PATIENCE_MILLIS = 3_000;

    /** Long enough to load the client's classes, or to try a cluster's other nodes in order to tell which one this is. */
    static final long OPEN_MILLIS = 10_000;

    private static final Logger LOG = LoggerFactory.getLogger(NodeConnection.class);

    /** @param known see {@link BrokerProduct#identify} */
    static NodeConnection open(Broker broker, String host, List<String> known) throws ParticipantException {
        Dialled dialled = broker.limits.call(host, OPEN_MILLIS, () -> broker.product.dial(host, broker.login));
        try {
            return broker.limits.call(host, OPEN_MILLIS, () -> {
                XAResource resource = dialled.connection().createXASession().getXAResource();
                Identity identity = broker.product.identify(dialled.connection(), known, broker.login);
                return new NodeConnection(
                        broker, dialled, resource, identity, broker.product.link(dialled.connection(), resource));
            });
        } catch (ParticipantException failure) {
            close(broker, dialled);
            throw failure;
        }
    }

    List<Xid> list() throws XAException, JMSException {
        Xid[] xids = resource.recover(XAResource.TMSTARTRSCAN | XAResource.TMENDRSCAN);
        if (!link.equals(broker.product.link(dialled.connection(), resource))) {
            throw new JMSException("the client has connected again by itself");
        }
        return xids == null ? List.of() : List.of(xids);
    }

    void close() {
        close(broker, dialled);
    }

    private static void close(Broker broker, Dialled dialled) {
        try {
            broker.limits.run(broker.product.name(), PATIENCE_MILLIS, dialled::close);
        } catch (ParticipantException failure) {
            LOG.debug("Closing a connection failed. {}", failure.reason());
        }
    }
}
