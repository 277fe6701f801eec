package dev.handfast.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.Transfer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Reads of two long statements against the same of a short one. The payer of the long ones was put into its table
 * with no time marks, as an account of an earlier release is.
 */
final class StatementSuite {
    private static final long OLD = Traffic.firstAccount(0);
    private static final long NEW = Traffic.firstAccount(1) + 1;
    private static final long SHORT = NEW + 1;
    private static final int READS = 600;

    private StatementSuite() {}

    static void run(Lab lab) {
        HandfastServer server = lab.enter(new HandfastServer(lab, "Handfast", 2, 1));
        ServiceClient client = server.service().client();
        List.of(NEW, SHORT).forEach(id -> client.openAccount(id, 0).expect(201));
        IntStream.range(0, 100)
                .forEach(n -> client.send(Transfer.of(OLD, SHORT, 1)).expect(201));
        Workload bulk = Workload.bulk(lab.options);
        Traffic traffic =
                server.books().traffic(bulk).twisted(it -> new Traffic.Payment(it.key(), OLD, NEW, it.amount()));
        long entries = 0;
        while (entries < lab.options.stored()) {
            entries += HttpLoad.run(server.service().port(), bulk, traffic, Duration.ofSeconds(2))
                    .tally()
                    .applied();
        }
        server.books().shards().forEach(shard -> shard.query("CHECKPOINT"));
        lab.report.add(Report.format("## Statements of %,d entries", entries));
        lab.report.add(Report.format(
                "The first read by date of the account without marks took %,.0f ms.",
                millis(client, "/accounts/" + OLD + "?at=2020-01-01")));

        Map<Long, Long> lengths = Map.of(SHORT, 100L, NEW, entries, OLD, entries);
        lab.report.table(
                "Median ms | 100 entries | Long | Ratio | Long, with marks | Ratio",
                List.of(
                        compare(client, lengths, "The newest 20", time -> "/entries?order=newest&limit=20"),
                        compare(client, lengths, "20 from a time", time -> "/entries?limit=20&since=" + time),
                        compare(client, lengths, "A past balance", time -> "?at=" + time)));
        export(lab, server, entries);
    }

    /** Each read is of another time. The first half of them are a warm-up. */
    private static String compare(
            ServiceClient client, Map<Long, Long> lengths, String title, UnaryOperator<String> query) {
        Map<Long, List<Double>> taken = new HashMap<>();
        Random random = new Random(1);
        for (int read = 0; read < 2 * READS; read++) {
            lengths.forEach((id, length) -> {
                String path = "/accounts/" + id;
                String time = client.get(path + "/entries?limit=1&after=" + random.nextLong(length - 20))
                        .json()
                        .at("/entries/0/time")
                        .asString();
                taken.computeIfAbsent(id, unused -> new ArrayList<>()).add(millis(client, path + query.apply(time)));
            });
        }
        double[] medians = Stream.of(SHORT, NEW, OLD)
                .mapToDouble(
                        id -> Standing.median(taken.get(id).stream().skip(READS).mapToDouble(it -> it)))
                .toArray();
        return Report.format(
                "%s | %.2f | %.2f | %.1fx | %.2f | %.1fx",
                title, medians[0], medians[1], medians[1] / medians[0], medians[2], medians[2] / medians[0]);
    }

    private static double millis(ServiceClient client, String path) {
        long start = System.nanoTime();
        client.get(path).expect(200);
        return (System.nanoTime() - start) / 1e6;
    }

    private static void export(Lab lab, HandfastServer server, long entries) {
        long start = System.nanoTime();
        try (Stream<String> lines = server.service().client().csv("/accounts/" + NEW + "/entries")) {
            assertThat(lines.count()).as("lines of CSV").isEqualTo(entries + 1);
        }
        lab.report.add(Report.format("Its CSV took %.1f s.", (System.nanoTime() - start) / 1e9));
    }
}
