package dev.handfast.rig;

import jakarta.jms.Connection;
import jakarta.jms.JMSException;
import jakarta.jms.Message;
import jakarta.jms.MessageProducer;
import jakarta.jms.Session;
import jakarta.jms.XAConnection;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Enumeration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import org.apache.activemq.artemis.api.core.Interceptor;
import org.apache.activemq.artemis.core.protocol.core.Packet;
import org.apache.activemq.artemis.core.server.ActiveMQServer;
import org.apache.activemq.artemis.core.server.embedded.EmbeddedActiveMQ;
import org.apache.activemq.artemis.jms.client.ActiveMQXAConnectionFactory;
import org.apache.activemq.artemis.spi.core.protocol.RemotingConnection;
import org.springframework.boot.activemq.autoconfigure.ActiveMQAutoConfiguration;
import org.springframework.boot.artemis.autoconfigure.ArtemisAutoConfiguration;

/** One node of a real broker on loopback, with two durable queues. It keeps its port and its data until it is closed. */
public final class Broker implements AutoCloseable {

    public enum Product {
        ARTEMIS,
        CLASSIC
    }

    public static final String QUEUE = "items";
    public static final String INBOX = "inbox";

    private final String url = "tcp://" + Ports.LOOPBACK + ":" + Ports.free();
    private final Product product;
    private final Path folder;
    private final boolean ownProcess;
    private final List<String> peers = new ArrayList<>();
    private AutoCloseable running;
    private EmbeddedActiveMQ artemis;
    private ActiveMQXAConnectionFactory direct;

    /** Artemis in this JVM, running. */
    public Broker(Path folder) throws Exception {
        this(Product.ARTEMIS, folder, false);
        start();
    }

    /** One that has not been started. In a process of its own, {@link #stop} is SIGKILL. */
    public Broker(Product product, Path folder, boolean ownProcess) {
        this.product = product;
        this.folder = folder;
        this.ownProcess = ownProcess;
    }

    /** Makes one Artemis cluster of this node and the other, before they start. */
    public void clusterWith(Broker other) {
        peers.add(other.url);
        other.peers.add(url);
    }

    public Broker start() throws Exception {
        if (ownProcess) {
            List<String> arguments = new ArrayList<>(List.of(product.name(), folder.toString(), url));
            arguments.addAll(peers);
            JavaProcess process = new JavaProcess(BrokerServer.class, Files.createDirectories(folder), arguments);
            running = process;
            process.awaitOutput(BrokerServer.READY);
        } else if (product == Product.CLASSIC) {
            running = BrokerServer.classic(folder, url)::stop;
        } else {
            artemis = BrokerServer.artemis(folder, url, peers);
            running = artemis::stop;
        }
        return this;
    }

    public void stop() throws Exception {
        if (running != null) {
            running.close();
            running = null;
        }
    }

    /** Only of one that runs in a process of its own. */
    public ProcessHandle process() {
        return ((JavaProcess) running).handle();
    }

    public String url() {
        return url;
    }

    /** Gives an application Spring Boot's own settings for this node. */
    public App configure(App app) {
        app.unset("spring.artemis").unset("spring.activemq");
        if (product == Product.CLASSIC) {
            return app.set("spring.autoconfigure.exclude", ArtemisAutoConfiguration.class.getName())
                    .set(
                            "spring.activemq.broker-url",
                            url + "?jms.prefetchPolicy.all=0&jms.redeliveryPolicy.maximumRedeliveries=-1");
        }
        return app.set("spring.autoconfigure.exclude", ActiveMQAutoConfiguration.class.getName())
                .set("spring.artemis.mode", "native")
                .set("spring.artemis.embedded.enabled", "false")
                .set("spring.artemis.broker-url", url + "?consumerWindowSize=0");
    }

    /** Only for Artemis in this JVM. */
    public ActiveMQServer server() {
        return artemis.getActiveMQServer();
    }

    /** Loses the next packet of this type, whose sender goes on waiting. Completes when that has happened. */
    public CompletableFuture<Boolean> loseNext(byte packetType) {
        return loseNext(packet -> packet.getType() == packetType);
    }

    public CompletableFuture<Boolean> loseNext(Predicate<Packet> chosen) {
        CompletableFuture<Boolean> lost = new CompletableFuture<>();
        Interceptor interceptor = new Interceptor() {
            @Override
            public boolean intercept(Packet packet, RemotingConnection connection) {
                return !chosen.test(packet) || !lost.complete(true);
            }
        };
        server().getRemotingService().addIncomingInterceptor(interceptor);
        return lost;
    }

    /** Puts a message for each number into the inbox. */
    public void deliver(IntStream items) throws JMSException {
        deliver(INBOX, items);
    }

    public void deliver(String queue, IntStream items) throws JMSException {
        try (Connection connection = connect()) {
            Session session = connection.createSession(true, Session.SESSION_TRANSACTED);
            MessageProducer producer = session.createProducer(session.createQueue(queue));
            for (int item : items.toArray()) {
                Message message = session.createMessage();
                message.setIntProperty("item", item);
                producer.send(message);
            }
            session.commit();
        }
    }

    /** The numbers in the inbox that no consumer has. */
    public List<Integer> waiting() throws JMSException {
        return browse(INBOX);
    }

    /** The numbers in the queue's messages, which stay there. */
    public List<Integer> items() throws JMSException {
        return browse(QUEUE);
    }

    public int prepared() throws JMSException, XAException {
        try (XAConnection connection = product == Product.CLASSIC
                ? new org.apache.activemq.ActiveMQXAConnectionFactory(url).createXAConnection()
                : direct().createXAConnection()) {
            return connection.createXASession().getXAResource().recover(XAResource.TMSTARTRSCAN).length;
        }
    }

    /** The number in each of its messages, or -1. */
    public List<Integer> browse(String queue) throws JMSException {
        try (Connection connection = connect()) {
            connection.start();
            Session session = connection.createSession(false, Session.AUTO_ACKNOWLEDGE);
            List<Integer> items = new ArrayList<>();
            for (Enumeration<?> all =
                            session.createBrowser(session.createQueue(queue)).getEnumeration();
                    all.hasMoreElements(); ) {
                Message next = (Message) all.nextElement();
                items.add(next.propertyExists("item") ? next.getIntProperty("item") : -1);
            }
            return items;
        }
    }

    private Connection connect() throws JMSException {
        return product == Product.CLASSIC
                ? new org.apache.activemq.ActiveMQConnectionFactory(url).createConnection()
                : direct().createConnection();
    }

    private ActiveMQXAConnectionFactory direct() {
        if (direct == null) {
            direct = new ActiveMQXAConnectionFactory(url + "?useTopologyForLoadBalancing=false");
        }
        return direct;
    }

    @Override
    public void close() throws Exception {
        if (direct != null) {
            direct.close();
        }
        stop();
    }
}
