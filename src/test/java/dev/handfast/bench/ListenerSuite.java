package dev.handfast.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Broker;
import dev.handfast.rig.Folders;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.DoubleSummaryStatistics;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.stream.IntStream;

/** A listener with one database and one Artemis broker, which writes a row and sends a message for each message. */
final class ListenerSuite {

    private record Listener(
            String title, String id, boolean isPeer, Lab.Database database, Child child, AtomicLong committed) {}

    /** Messages a second, and the processor time of each party in microseconds for one message. */
    private record Turn(double rate, double application, double broker, double postgres) {}

    static final int MOST_CONSUMERS = 16;

    private static final int MESSAGES = 4 * MOST_CONSUMERS;

    private final Lab lab;
    private final Broker broker;
    private final List<Listener> listeners = new ArrayList<>();

    private ListenerSuite(Lab lab, Broker broker) {
        this.lab = lab;
        this.broker = broker;
    }

    static void run(Lab lab) {
        Path folder = Folders.temporary("listener");
        try (Broker broker = new Broker(Broker.Product.ARTEMIS, folder, true).start()) {
            ListenerSuite suite = new ListenerSuite(lab, broker);
            try {
                suite.race();
            } finally {
                suite.listeners.forEach(one -> one.child().close());
            }
        } catch (Exception e) {
            throw new IllegalStateException(e);
        } finally {
            Folders.delete(folder);
        }
    }

    private void race() throws Exception {
        lab.report.add("## A listener with one database");
        for (Manager manager : lab.options.systems()) {
            if (manager == Manager.HANDFAST) {
                enter("Handfast, deciding database", ListenerMain.DECIDING, false);
            }
            enter(
                    manager == Manager.HANDFAST ? "Handfast, file log" : manager.title,
                    manager.name(),
                    manager != Manager.HANDFAST);
        }
        for (int consumers : List.of(1, MOST_CONSUMERS)) {
            Map<Listener, List<Turn>> runs = new LinkedHashMap<>();
            listeners.forEach(one -> runs.put(one, new ArrayList<>()));
            List<Listener> order = new ArrayList<>(listeners);
            for (int round = 0; round < lab.options.turns(); round++) {
                for (Listener one : order) {
                    runs.get(one).add(turn(one, consumers, lab.options.turn()));
                }
                Collections.rotate(order, 1);
            }
            report(consumers, runs);
        }
    }

    private void enter(String title, String id, boolean isPeer) throws Exception {
        Report.progress("Warming up %s for %d s", title, lab.options.warmUp().toSeconds());
        Lab.Database database = lab.newDatabase(0);
        database.query("CREATE TABLE applied (id bigserial PRIMARY KEY, body text)");
        broker.deliver(id, IntStream.range(0, MESSAGES));
        Child child = new Child(
                "listener-" + id.toLowerCase(Locale.ROOT),
                isPeer ? lab.options.peerJvm() : lab.options.jvm(),
                ListenerMain.class,
                List.of(id, database.url(), broker.url()));
        listeners.add(new Listener(title, id, isPeer, database, child, new AtomicLong()));
        turn(listeners.get(listeners.size() - 1), MOST_CONSUMERS, lab.options.warmUp());
    }

    /** Afterwards there must be a row for each commit, and as many messages as before. */
    private Turn turn(Listener one, int consumers, Duration length) throws Exception {
        CpuClock.awaitQuiet(
                () -> listeners.stream().map(any -> any.child().process()).toList());
        CpuClock application = new CpuClock(() -> List.of(one.child().process()));
        CpuClock inBroker = new CpuClock(() -> List.of(broker.process()));
        CpuClock postgres = new CpuClock(lab::postgresProcesses);
        Run run = Run.fromLine(one.child().ask(consumers + " " + length, Child.PATIENCE.plus(length)));
        double each = 1e3 * run.tally().applied();
        Turn turn = new Turn(run.rate(), application.nanos() / each, inBroker.nanos() / each, postgres.nanos() / each);
        assertThat(one.database().query("SELECT count(*) FROM applied"))
                .containsExactly(
                        String.valueOf(one.committed().addAndGet(run.tally().applied())));
        assertThat(broker.browse(one.id())).hasSize(MESSAGES);
        assertThat(broker.prepared()).isZero();
        Report.progress("%d consumers: %s, %,.0f a second", consumers, one.title(), run.rate());
        return turn;
    }

    private void report(int consumers, Map<Listener, List<Turn>> runs) {
        Function<Listener, Double> rate =
                one -> Standing.median(runs.get(one).stream().mapToDouble(Turn::rate));
        double fastest = listeners.stream()
                .filter(Listener::isPeer)
                .mapToDouble(rate::apply)
                .max()
                .orElse(Double.NaN);
        lab.report.add("### " + consumers + (consumers == 1 ? " consumer" : " consumers"));
        lab.report.table(
                "System | Messages/s | Slowest and fastest turn | Ratio to the fastest peer | JVM µs | Broker µs | PostgreSQL µs",
                listeners.stream()
                        .map(one -> {
                            DoubleSummaryStatistics rates = runs.get(one).stream()
                                    .mapToDouble(Turn::rate)
                                    .summaryStatistics();
                            return Report.format(
                                    "%s | %,.0f | %,.0f to %,.0f | %.2fx | %,.0f | %,.0f | %,.0f",
                                    one.title(),
                                    rate.apply(one),
                                    rates.getMin(),
                                    rates.getMax(),
                                    rate.apply(one) / fastest,
                                    Standing.median(runs.get(one).stream().mapToDouble(Turn::application)),
                                    Standing.median(runs.get(one).stream().mapToDouble(Turn::broker)),
                                    Standing.median(runs.get(one).stream().mapToDouble(Turn::postgres)));
                        })
                        .toList());
    }
}
