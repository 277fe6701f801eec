package dev.handfast.jms;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.handfast.jms.Office.Brokers;
import dev.handfast.jms.Office.Decider;
import dev.handfast.rig.App;
import dev.handfast.rig.Broker;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.Wait;
import jakarta.jms.ConnectionFactory;
import jakarta.jms.MessageListener;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.springframework.jms.core.JmsTemplate;
import org.springframework.jms.listener.SimpleMessageListenerContainer;

/** Clients that are set to connect again by themselves, and listeners that share a connection with transactions. */
class ReconnectingClientsIT {

    @TempDir
    Path folder;

    @AutoClose
    private Office office;

    private App open(Brokers brokers) throws Exception {
        office = new Office(Decider.DECIDING_DATABASE, brokers, folder, false);
        return office.app.set("spring.jms.listener.auto-startup", "false");
    }

    private static void insertAndSend(App app, int item) {
        app.jdbc("a").update("INSERT INTO applied VALUES (?)", item);
        ListenerApp.send(app.bean(JmsTemplate.class), item);
    }

    @Test
    void aPreparedBranchIsNotReplayedOnTheBrokerThatClassicFailsOverTo() throws Exception {
        App app = open(Brokers.CLASSIC);
        Broker second = new Broker(Broker.Product.CLASSIC, folder.resolve("second"), false).start();
        office.nodes.add(second);
        app.set(
                        "spring.activemq.broker-url",
                        "failover:(%s,%s)?randomize=false"
                                .formatted(office.broker().url(), second.url()))
                .start();
        Fault decided = Office.hold(office.a().proxy(), true, true);
        CompletableFuture<Void> commit =
                CompletableFuture.runAsync(() -> app.inTransaction(() -> insertAndSend(app, 1)));
        decided.awaitHit();

        office.broker().stop();
        decided.release();
        commit.join();
        office.broker().start();

        office.assertAppliedOnce(List.of(1));
    }

    @Test
    void recoveryUsesTheOptionsThatAFailoverUrlGivesItsHosts() throws Exception {
        open(Brokers.CLASSIC);
        ActiveMqClassic product = new ActiveMqClassic(new org.apache.activemq.ActiveMQXAConnectionFactory(
                "failover:(" + office.broker().url() + ")?nested.noSuchOption=1"));

        assertThatThrownBy(() -> product.dial(office.broker().url(), new BrokerProduct.Login(null, null)))
                .hasStackTraceContaining("noSuchOption");
    }

    @Test
    void aListenerThatSharesAConnectionWithAnAbandonedBranchGoesOnListening() throws Exception {
        App app = open(Brokers.CLASSIC)
                .unset("handfast.deciding-database")
                .set("spring.activemq.broker-url", office.broker().url())
                .start();
        List<Object> heard = new CopyOnWriteArrayList<>();
        SimpleMessageListenerContainer container = new SimpleMessageListenerContainer();
        container.setConnectionFactory(app.bean(ConnectionFactory.class));
        container.setDestinationName(Broker.INBOX);
        container.setMessageListener((MessageListener) heard::add);
        container.afterPropertiesSet();
        container.start();
        try {
            office.a().proxy().first(CommitPoint.COMMIT).cut();
            app.inTransaction(() -> insertAndSend(app, 1));
            office.assertAppliedOnce(List.of(1));

            office.broker().deliver(IntStream.of(2));

            Wait.until("it is heard", () -> !heard.isEmpty());
        } finally {
            container.shutdown();
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"ARTEMIS", "CLASSIC"})
    void noTransactionWaitsForEverForABrokerThatIsAway(Brokers brokers) throws Exception {
        App app = open(brokers).set("handfast.transaction-timeout", "2s");
        app.set(
                        brokers == Brokers.CLASSIC ? "spring.activemq.broker-url" : "spring.artemis.broker-url",
                        (brokers == Brokers.CLASSIC ? "failover:(%s)" : "%s?reconnectAttempts=-1&retryInterval=100")
                                .formatted(office.broker().url()))
                .start();
        CompletableFuture<Void> outside = new CompletableFuture<>();

        CompletableFuture<Void> first = CompletableFuture.runAsync(
                () -> app.inTransaction(() -> {
                    insertAndSend(app, 1);
                    assertThatCode(office.broker()::stop).doesNotThrowAnyException();
                    // It has the connection's lock while it waits.
                    new Thread(() -> {
                                catchThrowable(() -> ListenerApp.send(app.bean(JmsTemplate.class), 2));
                                outside.complete(null);
                            })
                            .start();
                }),
                work -> new Thread(work).start());
        Wait.until("the first has failed", first::isCompletedExceptionally);
        CompletableFuture<Void> second = CompletableFuture.runAsync(
                () -> app.inTransaction(() -> insertAndSend(app, 3)), work -> new Thread(work).start());
        Wait.until("the second has failed", second::isCompletedExceptionally);

        office.broker().start();
        Wait.until("the send outside has ended", outside::isDone);
        Wait.untilAsserted(
                "it commits again",
                () -> assertThatCode(() -> app.inTransaction(() -> insertAndSend(app, 4)))
                        .doesNotThrowAnyException());
        assertThat(Office.applied(office.a())).containsExactly(4);
    }

    @Test
    void onSqliteTheFirstTransactionOnABrokerThatWasDownAtTheStartCommits() throws Exception {
        App app = open(Brokers.ARTEMIS)
                .unset("handfast.databases.a.")
                .set("handfast.databases.a.url", "jdbc:sqlite:" + folder.resolve("a.db"));
        office.broker().stop();
        app.start();
        office.broker().start();

        app.inTransaction(() -> {
            ListenerApp.send(app.bean(JmsTemplate.class), 1);
            app.insert(1, "a");
        });

        assertThat(office.sent()).isEqualTo(app.items("a")).containsExactly(1);
    }
}
