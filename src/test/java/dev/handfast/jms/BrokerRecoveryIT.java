package dev.handfast.jms;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.Resolution;
import dev.handfast.jdbc.Databases;
import dev.handfast.jms.Office.Brokers;
import dev.handfast.jms.Office.Decider;
import dev.handfast.rig.App;
import dev.handfast.rig.Broker;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.JavaProcess;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Wait;
import io.micrometer.core.instrument.Gauge;
import jakarta.jms.Connection;
import jakarta.jms.ConnectionFactory;
import jakarta.jms.JMSException;
import jakarta.jms.Message;
import jakarta.jms.Session;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.apache.activemq.artemis.core.transaction.impl.XidImpl;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.boot.health.contributor.Health;
import org.springframework.boot.health.contributor.HealthIndicator;
import org.springframework.boot.health.contributor.Status;
import org.springframework.jms.core.JmsTemplate;
import org.springframework.util.FileSystemUtils;

/** Branches that are left on real brokers, and who ends them. */
class BrokerRecoveryIT {

    private static final String LISTENS = "spring.jms.listener.auto-startup";

    @TempDir
    Path folder;

    @AutoClose
    private Office office;

    private App open(Decider decider, Brokers brokers) throws Exception {
        office = new Office(decider, brokers, folder, false);
        return office.app;
    }

    /** Kills a listener that has one message, at a point where the broker has prepared. */
    private void killAt(App settings, Broker node, Supplier<Fault> point) throws Exception {
        JavaProcess process = office.launch(settings);
        Fault fault = point.get();
        node.deliver(IntStream.of(1));
        fault.awaitHit();
        process.close();
        fault.discard();
        assertThat(node.prepared()).isOne();
    }

    @ParameterizedTest
    @CsvSource({"SHARED_LOG, CLASSIC, true", "DECIDING_DATABASE, ARTEMIS, false"})
    void aSurvivorEndsWhatAKilledReplicaLeft(Decider decider, Brokers brokers, boolean committed) throws Exception {
        App app = open(decider, brokers);
        killAt(
                app,
                office.broker(),
                () -> Office.hold(office.a().proxy(), decider == Decider.DECIDING_DATABASE, committed));

        app.start();

        office.assertAppliedOnce(List.of(1));
        app.assertNothingInDoubt();
    }

    @Test
    @Slow
    void withTheLogLostABarOnTheOnlyDatabaseEndsABranchThatTheBrokerAlonePrepared() throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.ARTEMIS);
        killAt(app, office.broker(), () -> Office.hold(office.a().proxy(), false, false));
        FileSystemUtils.deleteRecursively(app.logFolder());

        app.start();

        office.assertAppliedOnce(List.of(1));
    }

    @Slow
    @ParameterizedTest
    @EnumSource(names = {"COMMIT", "ABORT"})
    void withTheLogLostAndBothPreparedTheBrokersBranchIsListedAndFollowsTheRuling(Decision ruling) throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.ARTEMIS);
        killAt(
                app,
                office.broker(),
                () -> office.a().proxy().every(CommitPoint.PREPARE).holdReply());
        FileSystemUtils.deleteRecursively(app.logFolder());
        // The ruling is then kept in the database, since this instance has no log.
        app.decidingIn("a").start();

        InDoubt.Transaction listed =
                awaitListed(app, InDoubt.State.BLOCKED, InDoubt.BranchState.PREPARED, InDoubt.BranchState.PREPARED);
        assertThatThrownBy(() -> app.handfast().resolve(listed.id(), Decision.COMMIT, "ada", "both voted"))
                .hasMessageContaining("may be partial");
        app.handfast()
                .resolve(
                        listed.id(),
                        ruling,
                        "ada",
                        "both voted",
                        Set.of("a", listed.branches().get(1).database()));

        office.assertAppliedOnce(List.of(1));
        app.stop();
        assertThat(app.start().handfast().resolutions())
                .map(Resolution::outcome)
                .containsExactly(ruling);
    }

    @Slow
    @Test
    void aChangeToADecidingDatabaseFinishesWhatTheFileLogDecided() throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.ARTEMIS);
        killAt(
                app,
                office.broker(),
                () -> office.a().proxy().every(CommitPoint.COMMIT).hold());

        app.decidingIn("a").set(LISTENS, "false").start();

        office.assertAppliedOnce(List.of(1));
    }

    /** The survivor's URL names only the first node, and the cluster forgets one that is down. */
    @ParameterizedTest
    @EnumSource(names = {"DECIDING_DATABASE", "SHARED_LOG"})
    @Slow
    void receiptsWaitForANodeThatNoSurvivorHasSeenHoweverLongItIsDown(Decider decider) throws Exception {
        App app = open(decider, Brokers.CLUSTER)
                .set("handfast.receipt-retention", "1s")
                .set("handfast.recovery-interval", "100ms");
        Broker second = office.nodes.get(1);
        killAt(
                app.twin().set("spring.artemis.broker-url", second.url() + "?useTopologyForLoadBalancing=false"),
                second,
                () -> Office.hold(office.a().proxy(), decider == Decider.DECIDING_DATABASE, true));
        second.stop();
        String receipt =
                office.a().query("SELECT start_id FROM handfast.receipt").get(0);

        app.set("spring.artemis.broker-url", office.broker().url() + "?useTopologyForLoadBalancing=false")
                .start();
        Wait.untilAsserted(
                "the node is missed",
                () -> assertThat(app.handfast().inDoubt().unreachable())
                        .singleElement()
                        .asString()
                        .startsWith("broker-"));
        Wait.until(
                "its owner is fenced",
                () -> office.a()
                        .query("SELECT fenced FROM handfast.start WHERE start_id = " + receipt)
                        .equals(List.of("t")));
        for (int item = 2; item <= 3; item++) {
            int rows = item;
            office.broker().deliver(IntStream.of(item));
            Wait.until(
                    "a later receipt has come and gone",
                    () -> Office.applied(office.a()).size() == rows
                            && office.a()
                                    .query("SELECT start_id FROM handfast.receipt WHERE start_id <> " + receipt)
                                    .isEmpty());
        }
        assertThat(office.a().query("SELECT start_id FROM handfast.receipt")).containsExactly(receipt);
        assertThat(health(app).getDetails().get("nodes")).asString().contains(second.url());

        second.start();

        office.assertAppliedOnce(List.of(1, 2, 3));
        Wait.until(
                "the receipt goes",
                () -> office.a().query("SELECT start_id FROM handfast.receipt").isEmpty());
    }

    /** By another name than the nodes announce, the client library cannot tell which one it has reached. */
    @ParameterizedTest
    @ValueSource(strings = {"127.0.0.1", "localhost"})
    void aBranchOnEachNodeOfAClusterIsListedAndCommitted(String host) throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.CLUSTER)
                .set(LISTENS, "false")
                .set("spring.artemis.pool.max-connections", "4");
        Wait.until(
                "the cluster has formed",
                () -> office.broker()
                                .server()
                                .getClusterManager()
                                .getClusterConnection("cluster")
                                .getTopology()
                                .getMembers()
                                .size()
                        == 2);
        app.set("spring.artemis.broker-url", office.broker().url().replace("127.0.0.1", host))
                .start();
        Fault decided = office.a().proxy().every(CommitPoint.COMMIT).cut();

        app.inTransaction(() -> IntStream.rangeClosed(1, 4).forEach(item -> {
            app.jdbc("a").update("INSERT INTO applied VALUES (?)", item);
            sendOnANewSession(app, item);
        }));

        awaitListed(
                app,
                InDoubt.State.COMMITTING,
                InDoubt.BranchState.PREPARED,
                InDoubt.BranchState.PREPARED,
                InDoubt.BranchState.PREPARED);
        assertThat(office.sent()).as("before any receipt shows").isEmpty();
        assertThat(app.meters().get("handfast.broker.in.doubt").gauges())
                .map(Gauge::value)
                .containsExactly(1.0, 1.0);
        app.stop();
        decided.discard();
        app.start();

        office.assertAppliedOnce(List.of(1, 2, 3, 4));
        app.assertNothingInDoubt();
    }

    @Test
    void aNodeThatIsDownShowsInHealthUntilItIsWrittenOff() throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.ARTEMIS).set(LISTENS, "false").start();
        Fault decided = leaveCommitting(app);
        office.broker().stop();
        decided.discard();

        String node = awaitListed(
                        app, InDoubt.State.COMMITTING, InDoubt.BranchState.COMMITTED, InDoubt.BranchState.UNREACHABLE)
                .branches()
                .get(1)
                .database();
        assertThat(health(app).getStatus()).isEqualTo(Status.DOWN);
        assertThat(app.meters()
                        .get("handfast.broker.up")
                        .tag("node", node)
                        .gauge()
                        .value())
                .isZero();

        app.stop();
        app.set("handfast.lost-brokers", node).start().assertNothingInDoubt();

        office.broker().start();
        assertThatThrownBy(() -> app.inTransaction(() -> ListenerApp.send(app.bean(JmsTemplate.class), 2)))
                .hasStackTraceContaining("handfast.lost-brokers");
    }

    @Test
    void aBranchThatTheBrokersAdministratorRolledBackIsDamageUntilItIsAcknowledged() throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.ARTEMIS).set(LISTENS, "false").start();
        Fault decided = leaveCommitting(app);
        String xid = XidImpl.toBase64String(office.broker()
                .server()
                .getResourceManager()
                .getPreparedTransactions()
                .get(0));
        office.broker().server().getActiveMQServerControl().rollbackPreparedTransaction(xid);
        decided.discard();

        InDoubt.Transaction listed =
                awaitListed(app, InDoubt.State.DAMAGED, InDoubt.BranchState.COMMITTED, InDoubt.BranchState.PREPARED);
        app.handfast().resolve(listed.id(), Decision.COMMIT, "ada", "sent it again");

        app.assertNothingInDoubt();
        assertThat(office.broker().prepared()).isZero();
    }

    @Test
    void anotherApplicationsBranchOnTheSameBrokerIsForeign() throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.ARTEMIS).set(LISTENS, "false").start();
        Fault decided = leaveCommitting(app);
        try (App other = office.broker()
                .configure(new App(App.Product.H2, folder.resolve("other")))
                .with(ListenerApp.class)
                .set(LISTENS, "false")
                .start()) {
            Wait.untilAsserted(
                    "it is listed",
                    () -> assertThat(other.handfast().inDoubt().foreign()).hasSize(1));
            assertThat(other.handfast().inDoubt().transactions()).isEmpty();
        }
        decided.discard();
        office.assertAppliedOnce(List.of(1));
    }

    @Test
    void twoSessionsThatWriteToNoDatabaseStillLeaveAReceipt() throws Exception {
        App app = open(Decider.DECIDING_DATABASE, Brokers.ARTEMIS)
                .set(LISTENS, "false")
                .start();

        app.inTransaction(() -> sendOnANewSession(app, 1));
        assertThat(office.a().query("SELECT seq FROM handfast.receipt"))
                .as("after one session")
                .isEmpty();
        app.inTransaction(() -> {
            sendOnANewSession(app, 2);
            sendOnANewSession(app, 3);
        });

        assertThat(office.a().query("SELECT seq FROM handfast.receipt")).hasSize(1);
        assertThat(office.sent()).containsExactly(1, 2, 3);
        app.stop();
        assertThat(office.a().query("SELECT name FROM handfast.participant"))
                .as("after a clean stop")
                .isEmpty();
    }

    @Test
    void aUserWhoMayNotCreateTheNewTablesKeepsWorkingWithAWarning() throws Exception {
        App app = open(Decider.FILE_LOG, Brokers.ARTEMIS).start();
        app.stop();
        String user = "u_" + office.a().database();
        office.a()
                .query(
                        "CREATE ROLE %1$s LOGIN PASSWORD 'p'; GRANT USAGE ON SCHEMA handfast TO %1$s; GRANT ALL ON SCHEMA public TO %1$s; GRANT ALL ON ALL TABLES IN SCHEMA handfast, public TO %1$s"
                                .formatted(user));
        app.database("a", office.a().url(), user, "p").start();

        office.broker().deliver(IntStream.of(1));

        office.assertAppliedOnce(List.of(1));
        assertThat(app.bean(Databases.class).get("a").warnings())
                .singleElement()
                .asString()
                .contains("V1__stored_participants.sql");
    }

    /** Decides a row and a message, and keeps the row from committing until the fault is lifted. */
    private Fault leaveCommitting(App app) {
        Fault decided = office.a().proxy().every(CommitPoint.COMMIT).cut();
        app.inTransaction(() -> {
            app.jdbc("a").update("INSERT INTO applied VALUES (1)");
            sendOnANewSession(app, 1);
        });
        return decided;
    }

    private static InDoubt.Transaction awaitListed(App app, InDoubt.State state, InDoubt.BranchState... branches) {
        AtomicReference<InDoubt.Transaction> found = new AtomicReference<>();
        Wait.untilAsserted(
                "it is listed",
                () -> assertThat(app.handfast().inDoubt().transactions())
                        .singleElement()
                        .satisfies(listed -> {
                            assertThat(listed.state()).isEqualTo(state);
                            assertThat(listed.branches())
                                    .map(InDoubt.Branch::state)
                                    .containsExactly(branches);
                            found.set(listed);
                        }));
        return found.get();
    }

    private static void sendOnANewSession(App app, int item) {
        try (Connection connection = app.bean(ConnectionFactory.class).createConnection()) {
            Session session = connection.createSession();
            Message message = session.createMessage();
            message.setIntProperty("item", item);
            session.createProducer(session.createQueue(Broker.QUEUE)).send(message);
        } catch (JMSException failure) {
            throw new IllegalStateException(failure);
        }
    }

    private static Health health(App app) {
        return app.context()
                .getBean("brokersHealthIndicator", HealthIndicator.class)
                .health();
    }
}
