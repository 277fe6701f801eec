package dev.handfast.jms;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.Broker;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.FaultProxy;
import dev.handfast.rig.JavaProcess;
import dev.handfast.rig.Wait;
import jakarta.jms.ConnectionFactory;
import jakarta.jms.JMSContext;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.activemq.artemis.core.protocol.core.impl.PacketImpl;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.context.annotation.Bean;
import org.springframework.jms.config.DefaultJmsListenerContainerFactory;
import org.springframework.jms.core.JmsTemplate;

/** A real Artemis broker in this JVM, which outlives the application. */
@ExtendWith(OutputCaptureExtension.class)
class MessagingIT {

    private static final int MESSAGES = 1_000;
    private static final int KILLS = 10;

    @TempDir
    Path folder;

    @AutoClose
    private Broker broker;

    @AutoClose
    private App app;

    @BeforeEach
    void aBrokerAndTwoDatabases() throws Exception {
        broker = new Broker(folder.resolve("broker"));
        app = new App(Product.POSTGRES, folder)
                .set("spring.artemis.mode", "native")
                .set("spring.artemis.embedded.enabled", "false")
                .set("spring.artemis.broker-url", broker.url() + "?consumerWindowSize=0");
        Stream.of("a", "b").forEach(name -> app.shard(name).query("CREATE TABLE applied (item int)"));
    }

    @AfterEach
    void theApplicationStopsFirst() {
        app.stop();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aListenerThatThrowsGetsItsMessageAgainAndARollbackSendsNothing(boolean sharedLog, CapturedOutput output)
            throws Exception {
        (sharedLog ? app.withSharedLog() : app)
                .with(ListenerApp.class)
                .set("logging.level.dev.handfast", "info")
                .start();
        app.template().executeWithoutResult(status -> {
            ListenerApp.send(app.bean(JmsTemplate.class), 1);
            status.setRollbackOnly();
        });
        broker.deliver(IntStream.of(ListenerApp.AWKWARD));

        assertAppliedOnce(List.of(ListenerApp.AWKWARD));
        assertThat(output).contains("\"jmsConnectionFactory\" takes " + (sharedLog ? "no part" : "part"));
    }

    @Test
    void outsideATransactionASessionIsWhatItWasAskedToBe() throws Exception {
        app.with(ListenerApp.class).start();
        ListenerApp.send(app.bean(JmsTemplate.class), 1);
        try (JMSContext local = app.bean(ConnectionFactory.class).createContext(JMSContext.SESSION_TRANSACTED)) {
            assertThat(local.createConsumer(local.createQueue(Broker.QUEUE)).receive(Wait.PATIENCE.toMillis()))
                    .isNotNull();
            local.rollback();
        }
        Wait.until("the message is back", () -> broker.items().equals(List.of(1)));
    }

    static class PlainFactory {
        @Bean
        DefaultJmsListenerContainerFactory jmsListenerContainerFactory(ConnectionFactory connections) {
            DefaultJmsListenerContainerFactory factory = new DefaultJmsListenerContainerFactory();
            factory.setConnectionFactory(connections);
            return factory;
        }
    }

    @Test
    void aListenerWithNoTransactionManagerSendsOnlyWithItsTransaction() throws Exception {
        app.with(ListenerApp.class).with(PlainFactory.class).start();
        broker.deliver(IntStream.of(ListenerApp.AWKWARD, 1));
        Wait.until("the second has been passed on", () -> broker.items().contains(1));
        assertAppliedOnce(List.of(1));
    }

    @Test
    void aGuestCarriesOutWhatTheNarayanaOfAKilledApplicationDecided() throws Exception {
        app.start();
        App guest = app.twin().start();
        app.stop();
        try (JavaProcess process = new JavaProcess(ListenerApp.class, folder, app.flags())) {
            process.awaitOutput("Started ListenerApp");

            Runnable reached = loss(PacketImpl.SESS_XA_COMMIT);
            broker.deliver(IntStream.of(1));
            reached.run();
        }
        Wait.until(
                "the rows are stored",
                () -> applied("a").equals(List.of(1)) && applied("b").equals(List.of(1)));
        guest.stop();
        try (JavaProcess process = new JavaProcess(ListenerApp.class, folder, app.flags())) {
            process.awaitOutput("Started ListenerApp");
            assertAppliedOnce(List.of(1));
        }
    }

    @Test
    void jmsInAConcurrentTaskThrows() throws Exception {
        JmsTemplate jms = app.with(ListenerApp.class).start().bean(JmsTemplate.class);
        app.inTransaction(() -> assertThatThrownBy(app.handfast()
                        .concurrently(List.of(Executors.callable(() -> ListenerApp.send(jms, 1))))
                        .get(0)::get)
                .hasMessageContaining("cannot be used inside a task"));
        assertThat(broker.items()).isEmpty();
    }

    /** The first seven kills each meet one transaction at a chosen step, and its three neighbours wherever they are. */
    @Test
    void eachOfAThousandMessagesIsAppliedOnceThoughTheApplicationIsKilledTenTimes() throws Exception {
        FaultProxy a = app.shard("a").proxy();
        FaultProxy b = app.shard("b").proxy();
        // Each sets its fault, and returns the wait for it.
        List<Supplier<Runnable>> steps = List.of(
                () -> b.first("INSERT INTO applied").holdReply()::awaitHit,
                () -> loss(PacketImpl.SESS_XA_PREPARE),
                () -> b.first(CommitPoint.PREPARE).hold()::awaitHit,
                () -> b.first(CommitPoint.PREPARE).holdReply()::awaitHit,
                () -> loss(PacketImpl.SESS_XA_COMMIT),
                () -> {
                    a.every(CommitPoint.COMMIT).hold();
                    return b.every(CommitPoint.COMMIT).hold()::awaitHit;
                },
                () -> b.every(CommitPoint.COMMIT).hold()::awaitHit);
        app.set("spring.jms.listener.min-concurrency", "4").set("spring.jms.listener.max-concurrency", "4");
        int each = MESSAGES / KILLS;
        for (int kill = 0; kill < KILLS; kill++) {
            try (JavaProcess process = new JavaProcess(ListenerApp.class, folder, app.flags())) {
                process.awaitOutput("Started ListenerApp");
                int before = applied("b").size();
                broker.deliver(IntStream.range(kill * each, kill * each + each / 2));
                Wait.until("it is at work", () -> applied("b").size() > before);
                Runnable reached = kill < steps.size() ? steps.get(kill).get() : () -> {};
                broker.deliver(IntStream.range(kill * each + each / 2, (kill + 1) * each));
                reached.run();
            }
            a.reset();
            b.reset();
        }
        try (JavaProcess process = new JavaProcess(ListenerApp.class, folder, app.flags())) {
            process.awaitOutput("Started ListenerApp");
            assertAppliedOnce(IntStream.range(0, MESSAGES).boxed().toList());
        }
    }

    private Runnable loss(byte packetType) {
        CompletableFuture<Boolean> lost = broker.loseNext(packetType);
        return () -> Wait.until("the broker loses the packet", lost::isDone);
    }

    private List<Integer> applied(String database) {
        return app.shard(database).query("SELECT item FROM applied ORDER BY item").stream()
                .map(Integer::valueOf)
                .toList();
    }

    private void assertAppliedOnce(List<Integer> items) throws Exception {
        Wait.untilAsserted("every message has been dealt with", () -> {
            assertThat(broker.waiting()).as("waiting").isZero();
            assertThat(broker.prepared()).as("prepared on the broker").isZero();
            assertThat(app.shard("a").prepared()).isEmpty();
            assertThat(app.shard("b").prepared()).isEmpty();
            assertThat(broker.items()).hasSizeGreaterThanOrEqualTo(items.size());
        });
        assertThat(applied("a")).isEqualTo(items);
        assertThat(applied("b")).isEqualTo(items);
        assertThat(broker.items().stream().sorted().toList()).isEqualTo(items);
    }
}
