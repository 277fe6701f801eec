package dev.handfast.bench;

import java.nio.file.Path;
import java.util.function.Consumer;

/** Runs the suites that {@link Options} names. */
public final class Benchmark {

    enum Suite {
        HTTP(HttpSuite::run),
        NETWORK(NetworkSuite::service),
        NETWORK_LIBRARY(NetworkSuite::library),
        SCALE(ScaleSuite::run),
        OUTAGE(OutageSuite::run),
        SHARDS(ShardsSuite::run),
        LIBRARY(LibrarySuite::run),
        SERIALIZABLE(SerializableSuite::run),
        LISTENER(ListenerSuite::run),
        TAKEOVER(TakeoverSuite::run),
        SHARED(SharedLogSuite::run),
        AUDIT(AuditSuite::run),
        MOVE(MoveSuite::run),
        HOLDS(HoldSuite::run),
        STATEMENTS(StatementSuite::run),
        READS(ReadSuite::run),
        FEED(FeedSuite::run),
        BOOKS(BooksSuite::run);

        private final Consumer<Lab> body;

        Suite(Consumer<Lab> body) {
            this.body = body;
        }
    }

    private Benchmark() {}

    public static void main(String[] args) {
        System.setProperty("rig.compile-fully", "true");
        Options options;
        try {
            options = Options.parse(System.getProperties());
        } catch (IllegalArgumentException e) {
            System.err.println(e.getMessage());
            System.exit(2);
            return;
        }
        Report report = new Report(Path.of("target", "benchmark.md"));
        for (Suite suite : options.suites()) {
            try (Lab lab = new Lab(options, report)) {
                if (suite == options.suites().get(0)) {
                    Machine.describe(lab);
                }
                suite.body.accept(lab);
            }
        }
        report.print();
    }
}
