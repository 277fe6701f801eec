package dev.handfast.jms;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.App;
import dev.handfast.rig.Broker;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Fault;
import dev.handfast.rig.FaultProxy;
import dev.handfast.rig.JavaProcess;
import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Shard;
import dev.handfast.rig.Wait;
import jakarta.jms.JMSException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** What {@link ListenerApp} has around it: a broker of one or two nodes, and databases with the table {@code applied}. */
public final class Office implements AutoCloseable {

    /** Where decisions are kept. Only the shared log has database b too. */
    public enum Decider {
        FILE_LOG,
        SHARED_LOG,
        DECIDING_DATABASE
    }

    public enum Brokers {
        ARTEMIS,
        CLUSTER,
        CLASSIC
    }

    public final App app;
    public final List<Broker> nodes = new ArrayList<>();
    public final List<Shard> databases = new ArrayList<>();

    private final Path folder;
    private final List<AutoCloseable> own = new ArrayList<>();

    /** @param killable whether the brokers have processes of their own, and a deciding database a server that cannot prepare */
    public Office(Decider decider, Brokers brokers, Path folder, boolean killable) throws Exception {
        this.folder = folder;
        app = new App(App.Product.POSTGRES, folder).with(ListenerApp.class);
        databases.add(app.shard("a"));
        if (decider == Decider.SHARED_LOG) {
            databases.add(app.withSharedLog().shard("b"));
        } else {
            app.withOneDatabase();
        }
        if (decider == Decider.DECIDING_DATABASE) {
            app.decidingIn("a");
            if (killable) {
                PostgresServer server = PostgresServer.create(Map.of("max_prepared_transactions", "0"));
                databases.set(0, Shard.create("a", server));
                own.addAll(List.of(a().proxy(), server));
                app.set("handfast.databases.a.url", a().url());
            }
        }
        databases.forEach(one -> one.query("CREATE TABLE applied (item int)"));

        while (nodes.size() < (brokers == Brokers.CLUSTER ? 2 : 1)) {
            nodes.add(new Broker(
                    brokers == Brokers.CLASSIC ? Broker.Product.CLASSIC : Broker.Product.ARTEMIS,
                    folder.resolve("broker-" + nodes.size()),
                    killable));
        }
        if (brokers == Brokers.CLUSTER) {
            nodes.get(0).clusterWith(nodes.get(1));
        }
        for (Broker node : nodes) {
            node.start();
        }
        broker().configure(app);
    }

    public Broker broker() {
        return nodes.get(0);
    }

    public Shard a() {
        return databases.get(0);
    }

    /** The listener in a process of its own, with the settings of this one's. It is running when this returns. */
    public JavaProcess launch(App settings) throws IOException {
        return launch(settings, System.getProperty("java.class.path"));
    }

    public JavaProcess launch(App settings, String classPath) throws IOException {
        JavaProcess process = new JavaProcess(classPath, ListenerApp.class, folder, settings.flags());
        own.add(0, process);
        process.awaitOutput("Started ListenerApp");
        return process;
    }

    /**
     * Holds every transaction that comes through the proxy once its broker has prepared. The database has then either
     * not got its next request, or has committed.
     */
    public static Fault hold(FaultProxy proxy, boolean deciding, boolean committed) {
        FaultProxy.Aim aim =
                proxy.every(deciding ? "add_receipt" : committed ? CommitPoint.COMMIT : CommitPoint.PREPARE);
        return committed ? aim.holdReply() : aim.hold();
    }

    public static List<Integer> applied(Shard database) {
        return database.query("SELECT item FROM applied ORDER BY item").stream()
                .map(Integer::valueOf)
                .toList();
    }

    /** The messages that have been sent on, on all nodes. */
    public List<Integer> sent() throws JMSException {
        List<Integer> all = new ArrayList<>();
        for (Broker node : nodes) {
            all.addAll(node.items());
        }
        return all.stream().sorted().toList();
    }

    public int prepared() throws Exception {
        int count = databases.stream().mapToInt(one -> one.prepared().size()).sum();
        for (Broker node : nodes) {
            count += node.prepared();
        }
        return count;
    }

    /** For a failure's message. */
    public String leftovers() throws Exception {
        List<String> left = new ArrayList<>();
        for (Broker node : nodes) {
            left.add("%s waiting and %s prepared at %s".formatted(node.waiting().size(), node.prepared(), node.url()));
        }
        return left.toString();
    }

    /** Each has one row in each database and one outgoing copy, and nothing is left over. */
    public void assertAppliedOnce(List<Integer> items) throws Exception {
        Wait.untilAsserted("every message has been dealt with", () -> {
            assertThat(applied(a())).as("rows").hasSizeGreaterThanOrEqualTo(items.size());
            for (Broker node : nodes) {
                assertThat(node.waiting()).as("waiting").isEmpty();
            }
            assertThat(prepared()).as("prepared").isZero();
            assertThat(sent()).as("sent").hasSizeGreaterThanOrEqualTo(items.size());
        });
        databases.forEach(one -> assertThat(applied(one)).isEqualTo(items));
        assertThat(sent()).isEqualTo(items);
    }

    @Override
    public void close() throws Exception {
        app.stop();
        for (AutoCloseable one : own) {
            one.close();
        }
        for (Broker node : nodes) {
            node.close();
        }
        app.close();
    }
}
