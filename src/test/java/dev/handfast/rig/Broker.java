package dev.handfast.rig;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.apache.activemq.artemis.api.core.Interceptor;
import org.apache.activemq.artemis.api.core.QueueConfiguration;
import org.apache.activemq.artemis.api.core.RoutingType;
import org.apache.activemq.artemis.api.core.client.ActiveMQClient;
import org.apache.activemq.artemis.api.core.client.ClientConsumer;
import org.apache.activemq.artemis.api.core.client.ClientMessage;
import org.apache.activemq.artemis.api.core.client.ClientProducer;
import org.apache.activemq.artemis.api.core.client.ClientSession;
import org.apache.activemq.artemis.api.core.client.ServerLocator;
import org.apache.activemq.artemis.core.config.impl.ConfigurationImpl;
import org.apache.activemq.artemis.core.protocol.core.Packet;
import org.apache.activemq.artemis.core.server.JournalType;
import org.apache.activemq.artemis.core.server.embedded.EmbeddedActiveMQ;
import org.apache.activemq.artemis.core.settings.impl.AddressSettings;
import org.apache.activemq.artemis.spi.core.protocol.RemotingConnection;

/** An embedded Artemis broker on loopback, with two durable queues. */
public final class Broker implements AutoCloseable {

    public static final String QUEUE = "items";
    public static final String INBOX = "inbox";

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
                .addAddressSetting("#", new AddressSettings().setMaxDeliveryAttempts(-1))
                .addQueueConfiguration(QueueConfiguration.of(QUEUE).setRoutingType(RoutingType.ANYCAST))
                .addQueueConfiguration(QueueConfiguration.of(INBOX).setRoutingType(RoutingType.ANYCAST));
        broker.setConfiguration(configuration).start();
    }

    public String url() {
        return url;
    }

    /** Loses the next packet of this type, whose sender goes on waiting. Completes when that has happened. */
    public CompletableFuture<Boolean> loseNext(byte packetType) {
        CompletableFuture<Boolean> lost = new CompletableFuture<>();
        Interceptor interceptor = new Interceptor() {
            @Override
            public boolean intercept(Packet packet, RemotingConnection connection) {
                return packet.getType() != packetType || !lost.complete(true);
            }
        };
        broker.getActiveMQServer().getRemotingService().addIncomingInterceptor(interceptor);
        return lost;
    }

    /** Puts a message for each number into the inbox. */
    public void deliver(IntStream items) throws Exception {
        try (ServerLocator locator = ActiveMQClient.createServerLocator(url);
                ClientSession session = locator.createSessionFactory().createTransactedSession()) {
            ClientProducer producer = session.createProducer(INBOX);
            for (int item : items.toArray()) {
                producer.send(session.createMessage(true).putIntProperty("item", item));
            }
            session.commit();
        }
    }

    /** The messages in the inbox that have not been acknowledged. */
    public long waiting() {
        return broker.getActiveMQServer().locateQueue(INBOX).getMessageCount();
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
