package dev.handfast.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.rig.FeedReader;
import dev.handfast.rig.ServiceClient;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import tools.jackson.databind.JsonNode;

/** How soon an event can be read, and how fast, beside the rate at which 64 clients write. */
final class FeedSuite {
    private FeedSuite() {}

    static void run(Lab lab) {
        HandfastServer server = lab.enter(new HandfastServer(lab, "Handfast", 2, lab.options.accounts()));
        ServiceClient client = server.service().client();

        lab.report.add("## The feed");
        List<String> rows = new ArrayList<>();
        for (Workload workload : List.of(Workload.RANDOM, Workload.SINGLE)) {
            new Race(lab).warmUp(List.of(server), workload);
            follow(client, "", () -> true, new ArrayList<>());
            String start = FeedReader.fromNow(client).cursor();
            CompletableFuture<Run> load = CompletableFuture.supplyAsync(
                    () -> Race.load(server, workload, lab.options.turn().multipliedBy(lab.options.turns())),
                    work -> new Thread(work).start());
            List<Double> lags = new ArrayList<>();
            long events = follow(client, start, load::isDone, lags);
            assertThat(events).isEqualTo(load.join().tally().applied());
            lags.sort(null);
            long began = System.nanoTime();
            assertThat(follow(client, start, () -> true, new ArrayList<>())).isEqualTo(events);
            double rate = events * 1e9 / (System.nanoTime() - began);
            double alone = Race.load(server, workload, lab.options.turn().multipliedBy(lab.options.turns()))
                    .rate();
            rows.add(Report.format(
                    "%d | %,.0f | %,.0f | %.0f | %.0f | %.0f | %,.0f | %.1fx",
                    workload.clients(),
                    alone,
                    load.join().rate(),
                    lags.get(lags.size() / 2),
                    lags.get(lags.size() * 99 / 100),
                    lags.get(lags.size() - 1),
                    rate,
                    rate / alone));
        }
        lab.report.table(
                "Clients | Transfers/s | With a consumer | From an event's time to its consumer, p50 ms | p99 | Longest | Events/s when catching up | Ratio to the transfers",
                rows);
    }

    /** Reads until the writers are done and a page is empty. Returns the number of events, and notes how old each was. */
    private static long follow(
            ServiceClient client, String start, BooleanSupplier writersDone, List<Double> lagMillis) {
        String cursor = start;
        for (long events = 0; ; ) {
            boolean done = writersDone.getAsBoolean();
            JsonNode page = client.get("/events?limit=1000&wait=" + (done ? 0 : 1) + "&after=" + cursor)
                    .expect(200)
                    .json();
            Instant now = Instant.now();
            cursor = page.required("next").asString();
            if (done && page.required("events").isEmpty()) {
                return events;
            }
            events += page.required("events").size();
            page.required("events")
                    .forEach(event -> lagMillis.add(Duration.between(
                                            Instant.parse(event.required("time").asString()), now)
                                    .toNanos()
                            / 1e6));
        }
    }
}
