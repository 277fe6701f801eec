package dev.handfast.jms;

import dev.handfast.SetupException;
import dev.handfast.jms.BrokerProduct.Dialled;
import dev.handfast.jms.BrokerProduct.Identity;
import jakarta.jms.JMSException;
import jakarta.jms.Session;
import jakarta.jms.XAConnection;
import jakarta.jms.XAConnectionFactory;
import java.io.IOException;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.net.URI;
import java.net.URISyntaxException;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.apache.activemq.ActiveMQConnection;
import org.apache.activemq.ActiveMQConnectionFactory;
import org.apache.activemq.ActiveMQXAConnection;
import org.apache.activemq.command.ConnectionId;
import org.apache.activemq.command.Response;
import org.apache.activemq.command.TransactionInfo;
import org.apache.activemq.command.XATransactionId;
import org.apache.activemq.state.Tracked;
import org.apache.activemq.transport.failover.FailoverTransport;
import org.apache.activemq.util.ServiceSupport;
import org.apache.activemq.util.URISupport;

/**
 * ActiveMQ Classic's only lasting id is its name, and every broker's is "localhost" unless it is set. So a node is a
 * name among the hosts of one URL, which a primary and its standby share.
 */
final class ActiveMqClassic implements BrokerProduct {

    private final ActiveMQConnectionFactory factory;

    /** With their options, which may hold secrets. */
    private final Map<String, URI> configured = new TreeMap<>();

    ActiveMqClassic(XAConnectionFactory factory) {
        this.factory = (ActiveMQConnectionFactory) factory;
        URI url = URI.create(this.factory.getBrokerURL());
        try {
            if (!"failover".equals(url.getScheme())) {
                configured.put(hostOf(url), url);
                return;
            }
            URISupport.CompositeData failover = URISupport.parseComposite(url);
            for (URI one : failover.getComponents()) {
                configured.put(hostOf(one), URISupport.applyParameters(one, nested(failover.getParameters())));
            }
        } catch (URISyntaxException malformed) {
            throw new SetupException(
                    "The URL of the ActiveMQ connection factory is not valid: " + malformed.getReason() + ".",
                    "Correct it by ActiveMQ's manual.");
        }
    }

    @Override
    public String name() {
        return "ActiveMQ Classic";
    }

    @Override
    public List<String> hosts() {
        return List.copyOf(configured.keySet());
    }

    /** A host that only another instance has met gets the options of the factory's first. */
    @Override
    public Dialled dial(String host, Login login) throws JMSException {
        URI own = configured.get(host);
        if (own == null && host.startsWith("vm:")) {
            throw new JMSException("it was inside another process");
        }
        String options = configured.values().stream()
                .limit(1)
                .map(URI::getRawQuery)
                .filter(Objects::nonNull)
                .map("?"::concat)
                .findAny()
                .orElse("");
        String url = own == null ? host + options : own.toString();
        if (url.matches("(tcp|nio|ssl|nio\\+ssl)://.*") && !url.contains("connectionTimeout=")) {
            url += (url.contains("?") ? "&" : "?") + "connectionTimeout=" + CONNECT_MILLIS;
        }
        ActiveMQConnectionFactory direct = factory.copy();
        direct.setBrokerURL(url);
        direct.setClientID(null);
        direct.setTransportListener(null);
        direct.setExceptionListener(null);
        direct.setWatchTopicAdvisories(false);
        direct.setCloseTimeout(CONNECT_MILLIS);
        return new Dialled(login.connect((XAConnectionFactory) direct), () -> {});
    }

    @Override
    public Identity identify(XAConnection connection, List<String> known, Login login) throws JMSException {
        ActiveMQConnection active = (ActiveMQConnection) connection;
        String name = active.getBrokerName();
        if (name == null) {
            throw new JMSException("the broker has not told its name");
        }
        Set<String> hosts = new TreeSet<>(known.isEmpty() ? configured.keySet() : known);
        // A network of brokers can send its clients to a host that the URL lacks.
        FailoverTransport failover = active.getTransport().narrow(FailoverTransport.class);
        URI reached = failover == null ? null : failover.getConnectedTransportURI();
        if (reached != null) {
            hosts.add(hostOf(reached));
        }
        String process = active.getBrokerInfo().getBrokerId().getValue();
        return new Identity(Identity.idOf(name + " " + String.join(",", hosts)), List.copyOf(hosts), process);
    }

    @Override
    public Object link(XAConnection connection, XAResource session) {
        ActiveMQConnection active = (ActiveMQConnection) connection;
        return active.getBrokerInfo() == null
                ? connection
                : active.getBrokerInfo().getBrokerId();
    }

    /**
     * An XA connection gives XA sessions whatever is asked for, so the method that it overrides is called. A second,
     * ordinary connection could share neither its client id nor its temporary queues.
     */
    @Override
    public Session ordinarySession(XAConnection connection, boolean transacted, int acknowledgeMode)
            throws JMSException {
        try {
            MethodType type = MethodType.methodType(Session.class, boolean.class, int.class);
            return (Session) MethodHandles.privateLookupIn(ActiveMQXAConnection.class, MethodHandles.lookup())
                    .findSpecial(ActiveMQConnection.class, "createSession", type, ActiveMQXAConnection.class)
                    .invoke(connection, transacted, acknowledgeMode);
        } catch (JMSException | RuntimeException | Error failure) {
            throw failure;
        } catch (Throwable unsupported) {
            throw (JMSException)
                    new JMSException("This version of ActiveMQ gives no ordinary session on an XA connection.")
                            .initCause(unsupported);
        }
    }

    /** A failover transport replays a transaction up to its commit, and another broker would then commit a second copy. */
    @Override
    public void beforePrepare(XAConnection connection, Xid branch) throws JMSException {
        ActiveMQConnection active = (ActiveMQConnection) connection;
        FailoverTransport failover = active.getTransport().narrow(FailoverTransport.class);
        if (failover != null) {
            // It forgets a transaction whose rollback has been answered. Nothing is sent.
            ConnectionId id = active.getConnectionInfo().getConnectionId();
            TransactionInfo end = new TransactionInfo(id, new XATransactionId(branch), TransactionInfo.ROLLBACK);
            try {
                Tracked tracked = failover.getStateTracker().track(end);
                if (tracked != null) {
                    tracked.onResponses(new Response());
                }
            } catch (IOException failure) {
                throw (JMSException) new JMSException(failure.getMessage()).initCause(failure);
            }
        }
    }

    @Override
    public void sever(XAConnection connection) {
        ActiveMQConnection active = (ActiveMQConnection) connection;
        // The transport first, since whoever is told will close the connection, and wait for the same lock.
        ServiceSupport.dispose(active.getTransport());
        active.onException(new IOException("A transaction has waited too long for this connection."));
    }

    @Override
    public boolean defersClosing() {
        return true;
    }

    /** The options that a failover URL gives to each of its hosts. */
    private static Map<String, String> nested(Map<String, String> options) {
        Map<String, String> nested = new TreeMap<>();
        options.forEach((name, value) -> {
            if (name.startsWith("nested.")) {
                nested.put(name.substring("nested.".length()), value);
            }
        });
        return nested;
    }

    private static String hostOf(URI url) {
        return url.toString().replaceAll("\\?[^,)]*", "").replaceAll("//[^/@,]*@", "//");
    }
}
