package dev.handfast.jms;

import jakarta.jms.JMSException;
import jakarta.jms.XAConnection;
import jakarta.jms.XAConnectionFactory;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Gives Narayana's recovery a session of its own on one broker, and opens another when that has broken. */
final class BrokerRecovery implements AutoCloseable {

    private static final Logger LOG = LoggerFactory.getLogger(BrokerRecovery.class);

    private final XAConnectionFactory broker;
    private final String name;
    private volatile @Nullable XAConnection connection;
    private @Nullable XAResource resource;
    private boolean reported;

    BrokerRecovery(XAConnectionFactory broker, String name) {
        this.broker = broker;
        this.name = name;
    }

    /** The same resource for as long as it works, since Narayana counts a branch's age by the resource that lists it. */
    synchronized XAResource[] getXAResources() {
        try {
            if (resource == null) {
                XAConnection opened = broker.createXAConnection();
                connection = opened;
                resource = new BrokerXaResource(opened.createXASession().getXAResource(), name);
            }
            resource.recover(XAResource.TMSTARTRSCAN | XAResource.TMENDRSCAN);
            reported = false;
            return new XAResource[] {resource};
        } catch (JMSException | XAException | RuntimeException failure) {
            if (!reported) {
                LOG.warn(
                        "Recovery cannot reach the message broker, and will try again: {}",
                        failure.getClass().getSimpleName());
            }
            reported = true;
            resource = null;
            close();
            return new XAResource[0];
        }
    }

    @Override
    public void close() {
        XAConnection open = connection;
        connection = null;
        try {
            if (open != null) {
                open.close();
            }
        } catch (JMSException | RuntimeException failure) {
            LOG.debug("Closing a connection to the broker failed", failure);
        }
    }
}
