package dev.handfast.jms;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.TxId;
import dev.handfast.jms.BrokerProduct.Dialled;
import dev.handfast.jms.BrokerProduct.Identity;
import jakarta.jms.JMSException;
import jakarta.jms.XAConnection;
import jakarta.jms.XAConnectionFactory;
import jakarta.jms.XASession;
import java.security.SecureRandom;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import org.apache.activemq.artemis.api.core.TransportConfiguration;
import org.apache.activemq.artemis.api.core.client.ServerLocator;
import org.apache.activemq.artemis.api.core.client.TopologyMember;
import org.apache.activemq.artemis.core.client.impl.ClientSessionFactoryInternal;
import org.apache.activemq.artemis.core.client.impl.ClientSessionInternal;
import org.apache.activemq.artemis.core.remoting.impl.netty.NettyConnectorFactory;
import org.apache.activemq.artemis.jms.client.ActiveMQConnection;
import org.apache.activemq.artemis.jms.client.ActiveMQConnectionFactory;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Artemis keeps a node's id in its journal, and a backup takes it over. A cluster tells its clients of every node. */
final class Artemis implements BrokerProduct {

    private static final String IN_THIS_JVM = "vm://";
    private static final Logger LOG = LoggerFactory.getLogger(Artemis.class);

    private final ActiveMQConnectionFactory factory;

    /** The factory's own connectors, and those that clusters have announced. They may hold a key store's password. */
    private final Map<String, TransportConfiguration> connectors = Collections.synchronizedMap(new LinkedHashMap<>());

    private final List<String> configured;
    private volatile List<String> announced = List.of();

    Artemis(XAConnectionFactory factory) {
        this.factory = (ActiveMQConnectionFactory) factory;
        TransportConfiguration[] own = this.factory.getStaticConnectors();
        configured = remember(own == null ? Stream.of() : Stream.of(own));
    }

    @Override
    public String name() {
        return "Artemis";
    }

    @Override
    public List<String> hosts() {
        List<String> seenByTheApplication = primaries(factory.getServerLocator());
        return Stream.of(configured, announced, seenByTheApplication)
                .flatMap(List::stream)
                .distinct()
                .toList();
    }

    @Override
    public Dialled dial(String host, Login login) throws JMSException {
        ActiveMQConnectionFactory direct = new ActiveMQConnectionFactory(false, connector(host));
        direct.setUser(factory.getUser())
                .setPassword(factory.getPassword())
                .setPasswordCodec(factory.getPasswordCodec());
        direct.setProtocolManagerFactoryStr(factory.getProtocolManagerFactoryStr());
        direct.setUseTopologyForLoadBalancing(false);
        direct.setRetryInterval(1);
        try {
            return new Dialled(login.connect(direct), direct::close);
        } catch (JMSException | RuntimeException failure) {
            direct.close();
            throw failure;
        }
    }

    @Override
    public Identity identify(XAConnection connection, List<String> known, Login login)
            throws JMSException, XAException {
        ClientSessionFactoryInternal sessions =
                (ClientSessionFactoryInternal) ((ActiveMQConnection) connection).getSessionFactory();
        String host = remember(Stream.of(sessions.getConnectorConfiguration())).get(0);
        announced = primaries(sessions.getServerLocator());
        List<TopologyMember> members =
                List.copyOf(sessions.getServerLocator().getTopology().getMembers());
        for (TopologyMember member : members) {
            if (members.size() == 1
                    || (member.getNodeId().equals(sessions.getPrimaryNodeId())
                            && hostsOf(member).contains(host))) {
                return identity(member, Stream.concat(Stream.of(host), hostsOf(member).stream()));
            }
        }
        TopologyMember found = probe(connection, members, login);
        if (found != null) {
            return identity(found, Stream.concat(hostsOf(found).stream(), Stream.of(host)));
        }
        if (known.isEmpty()) {
            LOG.warn(
                    "The cluster behind {} announces no address that leads to this node, so it is known by that address alone."
                            + " If the address can lead to several nodes, a branch may wait for an operator. Let the nodes announce addresses that the application can reach.",
                    host);
        }
        return new Identity(Identity.idOf(host), List.of(host), "");
    }

    @Override
    public Object link(XAConnection connection, XAResource session) {
        return ((ClientSessionInternal) session).getConnection();
    }

    @Override
    public void sever(XAConnection connection) {
        ((ClientSessionFactoryInternal) ((ActiveMQConnection) connection).getSessionFactory()).causeExit();
    }

    /**
     * A node that is reached by another name than it announces, as through a load balancer, does not say which one it
     * is. So an empty branch is left there, and only that node can roll it back.
     */
    private @Nullable TopologyMember probe(XAConnection connection, List<TopologyMember> members, Login login)
            throws JMSException, XAException {
        BranchId probe = new BranchId(
                new TxId(CoordinatorStart.shared(new SecureRandom().nextLong()), 0), 0, NamedParticipants.UNNAMED, 1);
        try (XASession session = connection.createXASession()) {
            session.getXAResource().start(probe, XAResource.TMNOFLAGS);
            session.getXAResource().end(probe, XAResource.TMSUCCESS);
            for (TopologyMember member : members) {
                if (member.getPrimary() != null && rollsBack(hostsOf(member).get(0), probe, login)) {
                    return member;
                }
            }
            session.getXAResource().rollback(probe);
            return null;
        }
    }

    private boolean rollsBack(String host, BranchId probe, Login login) {
        try {
            Dialled other = dial(host, login);
            try {
                other.connection().createXASession().getXAResource().rollback(probe);
                return true;
            } finally {
                other.close();
            }
        } catch (JMSException | XAException anotherNodeOrNone) {
            return false;
        }
    }

    private static Identity identity(TopologyMember member, Stream<String> hosts) {
        return new Identity(Identity.idOf(member.getNodeId()), hosts.distinct().toList(), "");
    }

    private List<String> hostsOf(TopologyMember member) {
        return remember(Stream.of(member.getPrimary(), member.getBackup()));
    }

    private List<String> primaries(ServerLocator locator) {
        return remember(locator.getTopology().getMembers().stream().map(TopologyMember::getPrimary));
    }

    private List<String> remember(Stream<TransportConfiguration> some) {
        return some.filter(Objects::nonNull)
                .map(connector -> {
                    Map<String, Object> at = connector.getParams();
                    String host = connector.getFactoryClassName().endsWith(".InVMConnectorFactory")
                            ? IN_THIS_JVM + at.getOrDefault("serverId", 0)
                            : "tcp://" + at.getOrDefault("host", "localhost") + ":" + at.getOrDefault("port", 61616);
                    connectors.putIfAbsent(host, connector);
                    return host;
                })
                .toList();
    }

    /** A host that only another instance has met gets the settings of the factory's first, such as for TLS. */
    private TransportConfiguration connector(String host) throws JMSException {
        TransportConfiguration own = connectors.get(host);
        if (host.startsWith(IN_THIS_JVM)) {
            if (own == null) {
                throw new JMSException("it was inside another process");
            }
            return own;
        }
        TransportConfiguration model = own != null || configured.isEmpty() ? own : connectors.get(configured.get(0));
        Map<String, Object> parameters = new HashMap<>(model == null ? Map.of() : model.getParams());
        parameters.put("host", host.substring("tcp://".length(), host.lastIndexOf(':')));
        parameters.put("port", host.substring(host.lastIndexOf(':') + 1));
        parameters.put("connect-timeout-millis", CONNECT_MILLIS);
        return new TransportConfiguration(
                own == null ? NettyConnectorFactory.class.getName() : own.getFactoryClassName(), parameters);
    }
}
