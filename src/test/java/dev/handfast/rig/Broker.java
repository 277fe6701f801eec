package dev.handfast.rig;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.apache.activemq.artemis.api.core.QueueConfiguration;
import org.apache.activemq.artemis.api.core.RoutingType;
import org.apache.activemq.artemis.api.core.client.ActiveMQClient;
import org.apache.activemq.artemis.api.core.client.ClientConsumer;
import org.apache.activemq.artemis.api.core.client.ClientMessage;
import org.apache.activemq.artemis.api.core.client.ClientSession;
import org.apache.activemq.artemis.api.core.client.ServerLocator;
import org.apache.activemq.artemis.core.config.impl.ConfigurationImpl;
import org.apache.activemq.artemis.core.server.JournalType;
import org.apache.activemq.artemis.core.server.embedded.EmbeddedActiveMQ;

/** An embedded Artemis broker on loopback, with one durable queue. */
public final class Broker implements AutoCloseable {

    public static final String QUEUE = "items";

    private final String url = "tcp://" + Ports.LOOPBACK + ":" + Ports.free();
    private final EmbeddedActiveMQ broker = new EmbeddedActiveMQ();

    public Broker(Path folder) throws Exception {
        ConfigurationImpl configuration = new ConfigurationImpl();
        configuration.setBrokerInstance(folder.toFile());
        configuration
                .setSecurityEnabled(false)
                .setJMXManagementEnabled(false)
                .setJournalType(JournalType.NIO)
                .setJournalFileSize(1 << 20)
                .setMaxDiskUsage(-1)
                .addAcceptorConfiguration("tcp", url + "?useEpoll=false")
                .addQueueConfiguration(QueueConfiguration.of(QUEUE).setRoutingType(RoutingType.ANYCAST));
        broker.setConfiguration(configuration).start();
    }

    public String url() {
        return url;
    }

    public int prepared() {
        return broker.getActiveMQServer()
                .getResourceManager()
                .getPreparedTransactions()
                .size();
    }

    /** The numbers in the queue's messages, which stay there. */
    public List<Integer> items() throws Exception {
        try (ServerLocator locator = ActiveMQClient.createServerLocator(url);
                ClientSession session = locator.createSessionFactory().createSession()) {
            ClientConsumer browser = session.createConsumer(QUEUE, true);
            session.start();
            List<Integer> items = new ArrayList<>();
            for (ClientMessage next = browser.receiveImmediate(); next != null; next = browser.receiveImmediate()) {
                items.add(next.getIntProperty("item"));
            }
            return items;
        }
    }

    @Override
    public void close() throws Exception {
        broker.stop();
    }
}
