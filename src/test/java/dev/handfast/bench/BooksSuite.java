package dev.handfast.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.LongSummaryStatistics;
import java.util.Random;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Searches in a large ledger against a small one, and a trial balance of the large one. All is sent through the service. */
final class BooksSuite {
    private static final int SMALL = 1_000;
    private static final int READS = 1_500;

    private BooksSuite() {}

    static void run(Lab lab) {
        int large = lab.options.stored();
        List<Integer> sizes = List.of(SMALL, large);
        List<ServiceClient> ledgers = new ArrayList<>();
        String halfWay = "";
        for (int size : sizes) {
            HandfastServer server = lab.enter(new HandfastServer(lab, size + " transfers", 2, 1));
            ServiceClient client = server.service().client();
            inBulk(
                    client,
                    "/accounts/bulk",
                    0,
                    size,
                    n -> "{\"id\": %s, \"currency\": \"EUR\", \"openingBalance\": 100}".formatted(account(n)));
            IntFunction<String> sale = n ->
                    "{\"key\": \"k%1$s\", \"from\": %2$s, \"to\": %3$s, \"amount\": 1, \"metadata\": {\"order\": \"%1$s\", \"channel\": \"web\"}}"
                            .formatted(n, account(n), account((int) ((7L * n + 1) % size)));
            inBulk(client, "/transfers/bulk", 0, size / 2, sale);
            halfWay = Instant.now().toString();
            inBulk(client, "/transfers/bulk", size / 2, size, sale);
            server.books().shards().forEach(shard -> shard.query("CHECKPOINT"));
            ledgers.add(client);
        }
        lab.report.add(Report.format("## Books of %,d accounts and as many transfers", large));
        lab.report.table(
                Report.format("Median ms | Among %,d | Among %,d | Ratio", SMALL, large),
                List.of(
                        compare(ledgers, sizes, "By metadata", n -> "metadata.order=" + n),
                        compare(ledgers, sizes, "By key", n -> "payer=" + account(n) + "&key=k" + n),
                        compare(
                                ledgers,
                                sizes,
                                "The first of all that share a pair",
                                n -> "limit=1&metadata.channel=web")));
        long start = System.nanoTime();
        try (Stream<String> lines = ledgers.get(1).csv("/accounts?at=" + halfWay)) {
            LongSummaryStatistics moved = lines.skip(1)
                    .map(line -> line.split(","))
                    .mapToLong(cells -> Long.parseLong(cells[2]) - Long.parseLong(cells[3]))
                    .summaryStatistics();
            assertThat(List.of(moved.getCount(), moved.getSum(), moved.getMin()))
                    .containsExactly(large + 2L, 0L, -1L);
        }
        lab.report.add(Report.format(
                "Its trial balance took %.1f s as CSV, in a heap of 256 MB.", (System.nanoTime() - start) / 1e9));
    }

    private static long account(int n) {
        return Traffic.firstAccount(n % 2) + 1 + n / 2;
    }

    private static void inBulk(ServiceClient client, String path, int from, int to, IntFunction<String> item) {
        for (int first = from; first < to; first += 2_000) {
            String body = IntStream.range(first, Math.min(to, first + 2_000))
                    .mapToObj(item)
                    .collect(Collectors.joining(",", "[", "]"));
            assertThat(client.post(path, body).expect(200).json().required("results"))
                    .allMatch(result -> result.required("httpStatus").asInt() == 201);
        }
    }

    /** The two take turns. The first half of the reads are a warm-up. */
    private static String compare(
            List<ServiceClient> ledgers, List<Integer> sizes, String title, IntFunction<String> query) {
        double[][] millis = new double[2][2 * READS];
        Random random = new Random(1);
        for (int read = 0; read < 4 * READS; read++) {
            String path = "/transfers?" + query.apply(random.nextInt(sizes.get(read % 2)));
            long start = System.nanoTime();
            Answer answer = ledgers.get(read % 2).get(path);
            millis[read % 2][read / 2] = (System.nanoTime() - start) / 1e6;
            assertThat(answer.expect(200).json().required("transfers")).hasSize(1);
        }
        double small = Standing.median(Arrays.stream(millis[0]).skip(READS));
        double large = Standing.median(Arrays.stream(millis[1]).skip(READS));
        return Report.format("%s | %.2f | %.2f | %.1fx", title, small, large, large / small);
    }
}
