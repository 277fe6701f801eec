package dev.handfast.bench;

import jakarta.jms.ConnectionFactory;
import jakarta.jms.MessageListener;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.sql.PreparedStatement;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;
import org.apache.activemq.artemis.jms.client.ActiveMQXAConnectionFactory;
import org.messaginghub.pooled.jms.JmsPoolXAConnectionFactory;
import org.slf4j.LoggerFactory;
import org.springframework.boot.jms.XAConnectionFactoryWrapper;
import org.springframework.jms.core.JmsTemplate;
import org.springframework.jms.listener.DefaultMessageListenerContainer;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.jta.JtaTransactionManager;
import org.springframework.transaction.support.TransactionSynchronization;
import org.springframework.transaction.support.TransactionSynchronizationManager;

/**
 * Spring's listener container on one transaction manager. For each message it inserts a row, and sends a message to
 * the same queue, so that the queue never runs dry.
 */
public final class ListenerMain {

    static final String DECIDING = "DECIDING";

    private final String queue;
    private final ConnectionFactory connections;
    private final PlatformTransactionManager manager;
    private final Supplier<Transactions.Shards> database;
    private volatile Stopwatch watch;

    private ListenerMain(Path folder, String system, String databaseUrl, String brokerUrl) throws Exception {
        queue = system;
        ActiveMQXAConnectionFactory broker = new ActiveMQXAConnectionFactory(brokerUrl + "?consumerWindowSize=0");
        if (system.equals(DECIDING) || system.equals(Manager.HANDFAST.name())) {
            System.setProperty("handfast.deciding-database", system.equals(DECIDING) ? Traffic.shardName(0) : "");
            HandfastTransactions handfast = new HandfastTransactions(folder, List.of(databaseUrl));
            connections =
                    handfast.context.getBean(XAConnectionFactoryWrapper.class).wrapConnectionFactory(broker);
            manager = handfast.context.getBean(PlatformTransactionManager.class);
            database = () -> handfast;
        } else {
            PeerTransactions peer = new PeerTransactions(Manager.valueOf(system), folder, List.of(databaseUrl));
            if (Manager.valueOf(system) == Manager.ATOMIKOS) {
                Peers.tellAtomikosOf(broker);
            }
            peer.resize(ListenerSuite.MOST_CONSUMERS);
            JmsPoolXAConnectionFactory pool = new JmsPoolXAConnectionFactory();
            pool.setConnectionFactory(broker);
            pool.setTransactionManager(peer.manager());
            connections = pool;
            JtaTransactionManager spring = new JtaTransactionManager(peer.manager());
            spring.afterPropertiesSet();
            manager = spring;
            database = peer::forThisTransaction;
        }
    }

    /** Each order is a number of consumers and a time. The answer is the run. */
    public static void main(String[] args) {
        PrintStream replies = System.out;
        System.setOut(System.err);
        ((ch.qos.logback.classic.Logger) LoggerFactory.getLogger("ROOT")).setLevel(ch.qos.logback.classic.Level.WARN);
        try {
            ListenerMain listener = new ListenerMain(Path.of(args[0]), args[1], args[2], args[3]);
            BufferedReader orders = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
            for (String line = orders.readLine(); line != null; line = orders.readLine()) {
                String[] words = line.split(" ");
                replies.println(ChildMain.REPLY
                        + listener.run(Integer.parseInt(words[0]), Duration.parse(words[1]))
                                .toLine());
            }
            System.exit(0);
        } catch (Exception | LinkageError e) {
            e.printStackTrace();
            System.exit(1);
        }
    }

    private Run run(int consumers, Duration length) {
        JmsTemplate jms = new JmsTemplate(connections);
        DefaultMessageListenerContainer container = new DefaultMessageListenerContainer();
        container.setConnectionFactory(connections);
        container.setTransactionManager(manager);
        container.setDestinationName(queue);
        container.setConcurrentConsumers(consumers);
        container.setMessageListener((MessageListener) message -> handle(jms));
        container.afterPropertiesSet();
        watch = new Stopwatch(length);
        container.start();
        while (!watch.isOver()) {
            LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(20));
        }
        container.shutdown();
        return watch.result();
    }

    private void handle(JmsTemplate jms) {
        long began = System.nanoTime();
        try {
            database.get().use(0, connection -> {
                try (PreparedStatement insert = connection.prepareStatement("INSERT INTO applied (body) VALUES (?)")) {
                    insert.setString(1, queue);
                    return insert.executeUpdate();
                }
            });
        } catch (Exception e) {
            throw new IllegalStateException(e);
        }
        jms.convertAndSend(queue, "one more");
        TransactionSynchronizationManager.registerSynchronization(new TransactionSynchronization() {
            @Override
            public void afterCommit() {
                watch.answered(began, System.nanoTime(), new Tally(1, 0, 0, 0));
            }
        });
    }
}
