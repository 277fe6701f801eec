package dev.handfast.bench;

import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.Relay;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.SQLException;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;

/** The service and the library against the peers, with 2 ms added to each round trip to a database. */
final class NetworkSuite {

    private static final int PINGS = 1_000;

    private NetworkSuite() {}

    static void service(Lab lab) {
        begin(lab, "## Over HTTP, with 2 ms to each database");
        List<Contestant> systems = HttpSuite.enter(lab);
        Race race = new Race(lab);
        race.warmUp(systems, Workload.RANDOM);
        for (Workload workload : List.of(Workload.RANDOM, new Workload(Workload.Kind.RANDOM, 8), Workload.SINGLE)) {
            if (lab.options.workloads().contains(workload.kind())) {
                List<Standing> standings = race.run(workload.title(), systems, workload);
                lab.report.speeds(standings, "the fastest peer", Report.fastestPeer(standings));
                lab.report.processors(standings);
            }
        }
    }

    static void library(Lab lab) {
        begin(lab, "## In process, with 2 ms to each database");
        LibrarySuite.race(lab);
    }

    private static void begin(Lab lab, String title) {
        lab.report.add(title);
        Relay relay = lab.delayBy(Duration.ofMillis(2));
        Lab.Database database = lab.newDatabase(0);
        double direct = ping(database.server().url(database.name()));
        ping(database.url());
        long before = relay.cpuNanos();
        double relayed = ping(database.url());
        lab.report.add(Report.format(
                "A round trip takes %.2f ms directly, and %.2f ms through the relay, which spends %.0f microseconds of processor time on it."
                        + " That time counts as the load generator's.",
                direct, relayed, (relay.cpuNanos() - before) / 1e3 / PINGS));
    }

    /** The median, in milliseconds. */
    private static double ping(String url) {
        try (Connection connection = DriverManager.getConnection(url, PostgresServer.USER, PostgresServer.PASSWORD);
                PreparedStatement statement = connection.prepareStatement("SELECT 1")) {
            double[] millis = new double[PINGS];
            for (int i = 0; i < PINGS; i++) {
                long began = System.nanoTime();
                statement.execute();
                millis[i] = (System.nanoTime() - began) / 1e6;
            }
            return Standing.median(Arrays.stream(millis));
        } catch (SQLException e) {
            throw new IllegalStateException(e);
        }
    }
}
