package dev.handfast.bench;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import tools.jackson.databind.JsonNode;

/** Audits, one after another, under the load of 64 clients. Any that is refused or inexact stops the run. */
final class AuditSuite {

    private static final int AUDITS = 100;

    /** The tables are emptied after each, or every audit would make the next one longer. */
    private static final Duration SPELL = Duration.ofSeconds(2);

    private AuditSuite() {}

    static void run(Lab lab) {
        int accounts = lab.options.accounts();
        lab.report.add("## Audits under load");
        HandfastServer alone = lab.enter(new HandfastServer(lab, "1 instance, file log", 2, accounts));
        String first = measure(lab, List.of(alone));
        Lab.Database witness = lab.newDatabase(2);
        HandfastServer one =
                lab.enter(new HandfastServer(lab, "2 instances, shared log", 2, accounts).withSharedLog(witness));
        HandfastServer other = lab.enter(new HandfastServer(lab, "Its twin", one.books()).withSharedLog(witness));
        lab.report.table(
                "System | Exact audits in a row | Pause p50 ms | Pause p99 ms | Longest pause ms | Transfers/s | Their p99 ms",
                List.of(first, measure(lab, List.of(one, other))));
    }

    private static String measure(Lab lab, List<HandfastServer> instances) {
        Workload share = new Workload(Workload.Kind.RANDOM, Workload.RANDOM.clients() / instances.size());
        new Race(lab).warmUp(instances, share);
        List<Double> pauses = new ArrayList<>();
        List<Run> runs = new ArrayList<>();
        while (pauses.size() < AUDITS) {
            List<CompletableFuture<Run>> loads = instances.stream()
                    .map(instance -> CompletableFuture.supplyAsync(
                            () -> instance.run(share, SPELL), work -> new Thread(work).start()))
                    .toList();
            while (loads.stream().noneMatch(CompletableFuture::isDone)) {
                JsonNode audit = instances.get(pauses.size() % instances.size()).audit();
                // A cut from before the first commit proves nothing.
                if (audit.required("transfers").asLong() > 0) {
                    pauses.add(audit.required("pauseMillis").asDouble());
                }
            }
            loads.forEach(load -> runs.add(load.join()));
            loads.forEach(load -> instances.get(0).books().note(load.join().tally()));
            instances.get(0).books().settle();
            Report.progress("%d exact audits", pauses.size());
        }
        pauses.sort(Comparator.naturalOrder());
        return Report.format(
                "%s | %d | %.1f | %.1f | %.1f | %,.0f | %.1f",
                instances.get(0).name(),
                pauses.size(),
                pauses.get(pauses.size() / 2),
                pauses.get((int) Math.ceil(0.99 * pauses.size()) - 1),
                pauses.get(pauses.size() - 1),
                instances.size() * Standing.median(runs.stream().mapToDouble(Run::rate)),
                Standing.median(runs.stream().mapToDouble(Run::p99Millis)));
    }
}
