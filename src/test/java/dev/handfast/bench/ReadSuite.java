package dev.handfast.bench;

import dev.handfast.rig.PostgresServer;
import dev.handfast.rig.ServiceClient;
import dev.handfast.rig.ServiceProcess;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import tools.jackson.databind.JsonNode;

/** Every read, on a ledger of a usual size and on one that is ten times as large in every way. */
final class ReadSuite {

    private static final int READS = 300;

    /** Account 1 has paid account 1001 all its history, and has all the holds. The ranges alternate between a and b. */
    private record Ledger(ServiceClient client, String middle, String transfer, String refunded, String hold) {}

    private ReadSuite() {}

    static void run(Lab lab) {
        try (ServiceProcess usual = ServiceProcess.plain();
                ServiceProcess large = ServiceProcess.plain()) {
            List<Ledger> both = List.of(fill(lab, usual, 1), fill(lab, large, 10));
            Map<String, Function<Ledger, String>> reads = new LinkedHashMap<>();
            reads.put("An account", it -> "/accounts/1");
            reads.put("An account that does not exist", it -> "/accounts/999");
            reads.put("A page of accounts", it -> "/accounts?after=100000&limit=100");
            reads.put(
                    "The last page of accounts, over empty ranges",
                    it -> "/accounts?after=" + (it == both.get(0) ? 300_000 : 3_000_000));
            reads.put("A past balance", it -> "/accounts/1001?at=" + it.middle());
            reads.put("A balance of just now", it -> "/accounts/1001?at=" + Instant.now());
            reads.put("A past balance, before all changes", it -> "/accounts/1?at=" + it.middle());
            reads.put("The newest entries", it -> "/accounts/1/entries?order=newest");
            reads.put("Entries from a time", it -> "/accounts/1/entries?since=" + it.middle());
            reads.put("Open holds", it -> "/accounts/1/holds?after=" + it.hold());
            reads.put("A hold", it -> "/holds/" + it.hold());
            reads.put("Changes", it -> "/accounts/1/changes");
            reads.put("A transfer", it -> "/transfers/" + it.transfer());
            reads.put("A transfer that does not exist", it -> "/transfers/none-0-1");
            reads.put("A transfer with refunds", it -> "/transfers/" + it.refunded());
            reads.put("Its refunds", it -> "/transfers/" + it.refunded() + "/reversals");
            Stream.of("in-doubt", "resolutions", "moves", "checkpoints", "shards", "ranges", "status")
                    .forEach(name -> reads.put("`/ops/" + name + "`", it -> "/ops/" + name));
            Stream.of("health", "prometheus")
                    .forEach(name -> reads.put("`/actuator/" + name + "`", it -> "/actuator/" + name));

            reads.values().forEach(path -> compare(both, path, READS, false));
            List<String> rows = new ArrayList<>();
            reads.forEach((title, path) -> rows.add(title + " | " + compare(both, path, READS, false)));
            rows.add("A whole statement as CSV | " + compare(both, it -> "/accounts/1/entries", 3, true));
            rows.add("`/ops/audit` | " + compare(both, it -> "/ops/audit", 3, false));
            lab.report.add("## Reads at ten times the size");
            lab.report.table("Median ms | Usual | Ten times | Ratio | Ratio of the answers' sizes", rows);
        }
    }

    private static Ledger fill(Lab lab, ServiceProcess service, int scale) {
        Report.progress("Filling a ledger of scale %d", scale);
        List<Lab.Database> shards = List.of(lab.newDatabase(0), lab.newDatabase(1));
        for (int shard = 0; shard < 2; shard++) {
            int odd = shard;
            service.database(Traffic.shardName(shard), shards.get(shard).url(), PostgresServer.PASSWORD)
                    .set(
                            "handfast.ledger.ranges." + Traffic.shardName(shard),
                            IntStream.range(0, 200 * scale)
                                    .mapToObj(i -> (2_000 * i + 1_000 * odd) + "-" + (2_000 * i + 1_000 * odd + 999))
                                    .collect(Collectors.joining(",")));
        }
        Lab.JVM_FLAGS.forEach(service::jvmOption);
        ServiceClient client = service.start().client();
        // Three quarters of the ranges have accounts.
        IntStream.range(0, 4 * scale)
                .forEach(part -> bulk(
                        client,
                        "/accounts/bulk",
                        IntStream.range(0, 5_000)
                                .mapToObj(i -> "{\"id\": %s, \"currency\": \"EUR\", \"overdraftLimit\": 1000000000}"
                                        .formatted((5_000 * part + i) / 67 * 1_000 + (5_000 * part + i) % 67))));
        String payment = "{\"from\": 1, \"to\": 1001, \"amount\": %s}";
        IntStream.range(0, 20 * scale)
                .forEach(part -> bulk(
                        client,
                        "/transfers/bulk",
                        Stream.generate(() -> payment.formatted(1)).limit(5_000)));
        JsonNode middle = client.get("/accounts/1/entries?limit=1&after=" + 50_000 * scale)
                .json()
                .at("/entries/0");
        String refunded = client.post("/transfers", payment.formatted(1_000_000))
                .expect(201)
                .text("id");
        List<String> holds = new CopyOnWriteArrayList<>();
        ExecutorService threads = Executors.newFixedThreadPool(32);
        CompletableFuture.allOf(IntStream.range(0, 2_000 * scale)
                        .mapToObj(i -> CompletableFuture.runAsync(
                                () -> {
                                    holds.add(client.expiringHold(1, 1_001, 1, 86_400)
                                            .expect(201)
                                            .text("id"));
                                    if (i % 10 == 0) {
                                        client.reverse(refunded, 1).join().expect(201);
                                        client.patch(1, "{\"overdraftLimit\": " + (2_000_000_000 + i) + "}")
                                                .expect(200);
                                    }
                                },
                                threads))
                        .toArray(CompletableFuture[]::new))
                .whenComplete((done, failure) -> threads.shutdown())
                .join();
        shards.forEach(shard -> shard.query("VACUUM ANALYZE"));
        return new Ledger(
                client,
                middle.required("time").asString(),
                middle.required("transferId").asString(),
                refunded,
                holds.get(holds.size() / 2));
    }

    private static void bulk(ServiceClient client, String path, Stream<String> items) {
        client.post(path, items.collect(Collectors.joining(",", "[", "]"))).expect(200);
    }

    /** The two ledgers take turns. */
    private static String compare(List<Ledger> both, Function<Ledger, String> path, int reads, boolean csv) {
        double[][] millis = new double[2][reads];
        double[] bytes = new double[2];
        for (int i = 0; i < 2 * reads; i++) {
            Ledger ledger = both.get(i % 2);
            long start = System.nanoTime();
            String text = path.apply(ledger);
            bytes[i % 2] = csv
                    ? ledger.client().csv(text).mapToLong(String::length).sum()
                    : ledger.client().get(text).expect(200, 404).body().length();
            millis[i % 2][i / 2] = (System.nanoTime() - start) / 1e6;
        }
        double usual = Standing.median(Arrays.stream(millis[0]));
        double large = Standing.median(Arrays.stream(millis[1]));
        return Report.format("%,.2f | %,.2f | %.1fx | %.1fx", usual, large, large / usual, bytes[1] / bytes[0]);
    }
}
