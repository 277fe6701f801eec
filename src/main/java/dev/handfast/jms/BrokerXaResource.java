package dev.handfast.jms;

import dev.handfast.runtime.ForwardingXaResource;
import javax.transaction.xa.XAResource;
import org.jboss.tm.XAResourceWrapper;

/** A broker's XAResource under a name, by which Narayana knows after a crash that what it no longer lists has ended. */
final class BrokerXaResource extends ForwardingXaResource implements XAResourceWrapper {

    private final XAResource broker;
    private final String name;

    BrokerXaResource(XAResource broker, String name) {
        this.broker = broker;
        this.name = name;
    }

    @Override
    protected XAResource target() {
        return broker;
    }

    @Override
    public XAResource getResource() {
        return broker;
    }

    @Override
    public String getJndiName() {
        return name;
    }

    @Override
    public String getProductName() {
        return "JMS";
    }

    @Override
    public String getProductVersion() {
        return "1";
    }
}
