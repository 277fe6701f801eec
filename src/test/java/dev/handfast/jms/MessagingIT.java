package dev.handfast.jms;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.jdbc.Databases;
import dev.handfast.jms.Office.Brokers;
import dev.handfast.jms.Office.Decider;
import dev.handfast.rig.App;
import dev.handfast.rig.Broker;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FaultProxy;
import dev.handfast.rig.JavaProcess;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import jakarta.jms.ConnectionFactory;
import jakarta.jms.JMSContext;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.apache.activemq.artemis.core.protocol.core.impl.PacketImpl;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.context.annotation.Bean;
import org.springframework.core.env.Environment;
import org.springframework.jms.config.DefaultJmsListenerContainerFactory;
import org.springframework.jms.core.JmsTemplate;
import org.springframework.transaction.TransactionException;
import org.springframework.transaction.support.TransactionTemplate;

/** What an application sees of JMS, on real brokers in this JVM, which outlive it. */
@ExtendWith(OutputCaptureExtension.class)
class MessagingIT {

    private static final int MESSAGES = 1_000;
    private static final int KILLS = 10;

    @TempDir
    Path folder;

    @AutoClose
    private Office office;

    private App open(Decider decider, Brokers brokers) throws Exception {
        office = new Office(decider, brokers, folder, false);
        return office.app;
    }

    @ParameterizedTest
    @CsvSource({"FILE_LOG, ARTEMIS", "SHARED_LOG, ARTEMIS", "DECIDING_DATABASE, ARTEMIS", "SHARED_LOG, CLASSIC"})
    void aListenerThatThrowsGetsItsMessageAgainAndARollbackSendsNothing(
            Decider decider, Brokers brokers, CapturedOutput output) throws Exception {
        App app =
                open(decider, brokers).set("logging.level.dev.handfast", "info").start();
        app.template().executeWithoutResult(status -> {
            ListenerApp.send(app.bean(JmsTemplate.class), 1);
            status.setRollbackOnly();
        });

        office.broker().deliver(IntStream.of(ListenerApp.AWKWARD));

        office.assertAppliedOnce(List.of(ListenerApp.AWKWARD));
        assertThat(output).contains("\"jmsConnectionFactory\" takes part");
        assertThat(folder.resolve("narayana"))
                .as("Narayana's records")
                .satisfiesAnyOf(
                        path -> assertThat(path).doesNotExist(),
                        path -> assertThat(path).isDirectoryNotContaining(Files::isRegularFile));
    }

    @ParameterizedTest
    @EnumSource(names = {"ARTEMIS", "CLASSIC"})
    void outsideATransactionASessionIsWhatItWasAskedToBe(Brokers brokers) throws Exception {
        App app = open(Decider.FILE_LOG, brokers).start();
        ListenerApp.send(app.bean(JmsTemplate.class), 1);

        try (JMSContext local = app.bean(ConnectionFactory.class).createContext(JMSContext.SESSION_TRANSACTED)) {
            assertThat(local.createConsumer(local.createQueue(Broker.QUEUE)).receive(Wait.PATIENCE.toMillis()))
                    .isNotNull();
            local.rollback();
        }

        Wait.until("the message is back", () -> office.sent().equals(List.of(1)));
    }

    static class PlainFactory {
        @Bean
        DefaultJmsListenerContainerFactory jmsListenerContainerFactory(
                ConnectionFactory connections, Environment settings) {
            DefaultJmsListenerContainerFactory factory = new DefaultJmsListenerContainerFactory();
            factory.setConnectionFactory(connections);
            factory.setSessionTransacted(settings.getProperty("transacted", Boolean.class));
            return factory;
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"ARTEMIS", "CLASSIC"})
    void aListenerWithNoTransactionManagerSendsOnlyWithItsTransaction(Brokers brokers) throws Exception {
        open(Decider.FILE_LOG, brokers).with(PlainFactory.class).start();

        office.broker().deliver(IntStream.of(ListenerApp.AWKWARD, 1));

        Wait.until("the second has been passed on", () -> office.sent().contains(1));
        office.assertAppliedOnce(List.of(1));
    }

    @Test
    void onClassicALocallyTransactedListenerThatThrowsGetsItsMessageAgainWhateverTheXaAckMode() throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.CLASSIC);
        app.set("spring.activemq.broker-url", office.broker().url() + "?jms.xaAckMode=1")
                .set("transacted", "true")
                .with(PlainFactory.class)
                .start();

        office.broker().deliver(IntStream.of(ListenerApp.AWKWARD));

        office.assertAppliedOnce(List.of(ListenerApp.AWKWARD));
    }

    @Test
    void aDurableSubscriptionGetsSpringBootsClientId() throws Exception {
        App app = open(Decider.DECIDING_DATABASE, Brokers.ARTEMIS)
                .set("spring.jms.client-id", "shop")
                .set("spring.jms.subscription-durable", "true")
                .set("spring.jms.listener.auto-startup", "false")
                .start();

        app.inTransaction(() -> app.bean(JmsTemplate.class)
                .execute(session -> session.createDurableConsumer(session.createTopic("news"), "reader")));

        assertThat(office.broker().server().locateQueue("shop.reader")).isNotNull();
    }

    @Test
    void aTransactionThatHasUsedTheBrokerMayStillMakeAPlanButNotUseJmsInATask() throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.ARTEMIS).start();
        JmsTemplate jms = app.bean(JmsTemplate.class);

        app.inTransaction(() -> {
            ListenerApp.send(jms, 1);
            app.handfast().plan(Set.of("a"), Duration.ofMinutes(1));
            app.jdbc("a").update("INSERT INTO applied VALUES (1)");
            assertThatThrownBy(app.handfast()
                            .concurrently(List.of(Executors.callable(() -> ListenerApp.send(jms, 2))))
                            .get(0)::get)
                    .hasMessageContaining("cannot be used inside a task");
        });

        office.assertAppliedOnce(List.of(1));
    }

    @ParameterizedTest
    @EnumSource(names = {"ARTEMIS", "CLASSIC"})
    void afterItsTimeoutATransactionSendsNothingAndItsMessageIsFree(Brokers brokers) throws Exception {
        App app = open(Decider.DECIDING_DATABASE, brokers)
                .set("spring.jms.listener.auto-startup", "false")
                .start();
        office.broker().deliver(IntStream.of(1));
        JmsTemplate jms = app.bean(JmsTemplate.class);
        TransactionTemplate brief = app.template();
        brief.setTimeout(2);

        assertThatThrownBy(() -> brief.executeWithoutResult(status -> {
                    assertThat(jms.receive(Broker.INBOX)).isNotNull();
                    ListenerApp.send(jms, 1);
                    Wait.until(
                            "the timeout has struck",
                            () -> app.bean(Databases.class).engine().running().count() == 0);
                    assertThatThrownBy(() -> ListenerApp.send(jms, 2)).isInstanceOf(RuntimeException.class);
                }))
                .isInstanceOf(TransactionException.class);

        Wait.until("the message is back", () -> office.broker().waiting().equals(List.of(1)));
        assertThat(office.sent()).isEmpty();
    }

    @Test
    void aCommitThatTheBrokerNeverAnswersIsGivenUpAndDeliveredByRecovery() throws Exception {
        App app = open(Decider.DECIDING_DATABASE, Brokers.ARTEMIS)
                .set("spring.jms.listener.auto-startup", "false")
                .set("handfast.transaction-timeout", "3s");
        app.set("spring.artemis.broker-url", office.broker().url() + "?callTimeout=3600000")
                .start();
        office.broker().loseNext(PacketImpl.SESS_XA_COMMIT);

        app.inTransaction(() -> {
            app.jdbc("a").update("INSERT INTO applied VALUES (1)");
            ListenerApp.send(app.bean(JmsTemplate.class), 1);
        });

        assertThat(Thread.interrupted()).isFalse();
        office.assertAppliedOnce(List.of(1));
    }

    @Test
    @Slow
    void aGuestFinishesWhatAKilledApplicationDecided() throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.ARTEMIS)
                .set("spring.jms.listener.auto-startup", "false")
                .start();
        App guest = app.twin().with(ListenerApp.class).start();
        try {
            app.stop();
            JavaProcess process = office.launch(app.set("spring.jms.listener.auto-startup", "true"));
            Fault decided = office.a().proxy().first(CommitPoint.COMMIT).hold();
            office.broker().deliver(IntStream.of(1));
            decided.awaitHit();
            process.close();
            decided.discard();

            office.assertAppliedOnce(List.of(1));
        } finally {
            guest.stop();
        }
    }

    /** The first six kills each meet one transaction at a chosen step, and its three neighbours wherever they are. */
    @Slow
    @Test
    void onTheFileLogEachOfAThousandMessagesIsAppliedOnceThoughTheApplicationIsKilledTenTimes() throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.ARTEMIS)
                .set("spring.jms.listener.min-concurrency", "4")
                .set("spring.jms.listener.max-concurrency", "4");
        FaultProxy a = office.a().proxy();
        // Each sets its fault, and returns the wait for it.
        List<Supplier<Runnable>> steps = List.of(
                () -> a.first("INSERT INTO applied").holdReply()::awaitHit,
                () -> loss(PacketImpl.SESS_XA_PREPARE),
                () -> a.first(CommitPoint.PREPARE).hold()::awaitHit,
                () -> a.first(CommitPoint.PREPARE).holdReply()::awaitHit,
                () -> a.every(CommitPoint.COMMIT).hold()::awaitHit,
                () -> a.every(CommitPoint.COMMIT).holdReply()::awaitHit);
        int each = MESSAGES / KILLS;

        for (int kill = 0; kill < KILLS; kill++) {
            JavaProcess process = office.launch(app);
            int before = Office.applied(office.a()).size();
            office.broker().deliver(IntStream.range(kill * each, kill * each + each / 2));
            Wait.until("it is at work", () -> Office.applied(office.a()).size() > before);
            Runnable reached = kill < steps.size() ? steps.get(kill).get() : () -> {};
            office.broker().deliver(IntStream.range(kill * each + each / 2, (kill + 1) * each));
            reached.run();
            process.close();
            a.reset();
        }

        office.launch(app);
        office.assertAppliedOnce(IntStream.range(0, MESSAGES).boxed().toList());
    }

    private Runnable loss(byte packetType) {
        CompletableFuture<Boolean> lost = office.broker().loseNext(packetType);
        return () -> Wait.until("the broker loses the packet", lost::isDone);
    }
}
