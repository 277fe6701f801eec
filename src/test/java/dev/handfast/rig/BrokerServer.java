package dev.handfast.rig;

import java.nio.file.Path;
import java.util.List;
import org.apache.activemq.artemis.api.core.QueueConfiguration;
import org.apache.activemq.artemis.api.core.RoutingType;
import org.apache.activemq.artemis.core.config.ClusterConnectionConfiguration;
import org.apache.activemq.artemis.core.config.impl.ConfigurationImpl;
import org.apache.activemq.artemis.core.server.JournalType;
import org.apache.activemq.artemis.core.server.cluster.impl.MessageLoadBalancingType;
import org.apache.activemq.artemis.core.server.embedded.EmbeddedActiveMQ;
import org.apache.activemq.artemis.core.settings.impl.AddressSettings;
import org.apache.activemq.broker.BrokerService;
import org.apache.activemq.broker.region.policy.PolicyEntry;
import org.apache.activemq.broker.region.policy.PolicyMap;
import org.apache.activemq.command.ActiveMQDestination;
import org.apache.activemq.command.ActiveMQQueue;
import org.slf4j.LoggerFactory;

/** Starts a real broker that forces its journal, in the test's JVM or as a main class in one of its own. */
final class BrokerServer {

    static final String READY = "the broker is ready";

    private BrokerServer() {}

    public static void main(String[] args) throws Exception {
        ((ch.qos.logback.classic.Logger) LoggerFactory.getLogger("ROOT")).setLevel(ch.qos.logback.classic.Level.WARN);
        Path folder = Path.of(args[1]);
        if (Broker.Product.valueOf(args[0]) == Broker.Product.CLASSIC) {
            classic(folder, args[2]);
        } else {
            artemis(folder, args[2], List.of(args).subList(3, args.length));
        }
        System.out.println(READY);
        Thread.currentThread().join();
    }

    /** @param peers the other nodes of its cluster, which it finds without multicast, and passes no message to */
    static EmbeddedActiveMQ artemis(Path folder, String url, List<String> peers) throws Exception {
        ConfigurationImpl configuration = new ConfigurationImpl();
        configuration.setBrokerInstance(folder.toFile());
        configuration
                .setSecurityEnabled(false)
                .setJMXManagementEnabled(false)
                .setJournalType(JournalType.NIO)
                .setJournalFileSize(1 << 20)
                // The installer sets this to the time that the disk takes to force. Unset, each force would wait 3.3 ms
                // for company.
                .setJournalBufferTimeout_NIO(200_000)
                .setMaxDiskUsage(-1)
                .addAcceptorConfiguration("tcp", url + "?useEpoll=false")
                .addAddressSetting("#", new AddressSettings().setMaxDeliveryAttempts(-1))
                .addQueueConfiguration(QueueConfiguration.of(Broker.QUEUE).setRoutingType(RoutingType.ANYCAST))
                .addQueueConfiguration(QueueConfiguration.of(Broker.INBOX).setRoutingType(RoutingType.ANYCAST));
        if (!peers.isEmpty()) {
            configuration
                    .setClusterUser("cluster")
                    .setClusterPassword("rig-password")
                    .addConnectorConfiguration("self", url);
            for (String peer : peers) {
                configuration.addConnectorConfiguration(peer, peer);
            }
            configuration.addClusterConfiguration(new ClusterConnectionConfiguration()
                    .setName("cluster")
                    .setConnectorName("self")
                    .setStaticConnectors(peers)
                    .setRetryInterval(100)
                    .setMessageLoadBalancingType(MessageLoadBalancingType.OFF));
        }
        return new EmbeddedActiveMQ().setConfiguration(configuration).start();
    }

    static BrokerService classic(Path folder, String url) throws Exception {
        BrokerService broker = new BrokerService();
        broker.setDataDirectoryFile(folder.toFile());
        broker.setBrokerName(folder.getFileName().toString());
        broker.setUseJmx(false);
        broker.setUseShutdownHook(false);
        PolicyEntry policy = new PolicyEntry();
        policy.setMaxBrowsePageSize(10_000);
        PolicyMap policies = new PolicyMap();
        policies.setDefaultEntry(policy);
        broker.setDestinationPolicy(policies);
        broker.setDestinations(
                new ActiveMQDestination[] {new ActiveMQQueue(Broker.QUEUE), new ActiveMQQueue(Broker.INBOX)});
        broker.addConnector(url);
        broker.start();
        return broker;
    }
}
