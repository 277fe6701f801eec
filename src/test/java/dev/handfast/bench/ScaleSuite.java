package dev.handfast.bench;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalDouble;
import java.util.stream.DoubleStream;
import java.util.stream.Stream;

/** A large ledger against a small one. */
final class ScaleSuite {

    private ScaleSuite() {}

    static void run(Lab lab) {
        Options options = lab.options;
        lab.report.add("## A large ledger");
        HandfastServer small = lab.enter(new HandfastServer(lab, "Small ledger", 2, options.accounts()));
        HandfastServer large = lab.enter(new HandfastServer(lab, "Large ledger", 2, 10 * options.accounts()));
        List<HandfastServer> both = List.of(small, large);
        Race race = new Race(lab);

        // The transfers go through the service, so that its log has seen them all.
        large.books().keepGrowing();
        while (large.books().stored() < options.stored()) {
            Race.load(large, Workload.bulk(options), options.turn());
            Report.progress("Stored %,d of %,d transfers", large.books().stored(), options.stored());
        }
        large.books().settle();
        race.warmUp(both, Workload.RANDOM);
        long storedBefore = large.books().stored();

        List<Standing> standings = race.run(Workload.RANDOM.title(), both, Workload.RANDOM);
        lab.report.speeds(
                standings,
                "the small ledger",
                OptionalDouble.of(standings.get(0).rate()));
        lab.report.processors(standings);

        List<Long> logBytes = both.stream().map(ScaleSuite::logBytes).toList();
        List<DoubleStream.Builder> restarts = List.of(DoubleStream.builder(), DoubleStream.builder());
        for (int round = 0; round < options.turns(); round++) {
            for (int i = 0; i < both.size(); i++) {
                race.awaitQuiet();
                restarts.get(i).add(restartSeconds(both.get(i)));
            }
        }
        List<String> rows = new ArrayList<>();
        for (int i = 0; i < both.size(); i++) {
            HandfastServer system = both.get(i);
            rows.add(Report.format(
                    "%s | %,d | %,d | %.2f | %,d",
                    system.name(),
                    system.books().accounts(),
                    system == large ? storedBefore : 0,
                    Standing.median(restarts.get(i).build()),
                    logBytes.get(i) / 1_024));
            // The restarted service must take transfers, and its books must still be right.
            Race.load(system, Workload.SINGLE, options.step());
            system.books().settle();
        }
        lab.report.add("### Restart and log");
        lab.report.table(
                "System | Accounts a shard | Transfers before the turns | SIGKILL to ready, s | Log folder, KiB", rows);

        long start = System.nanoTime();
        long audited = large.audit().required("transfers").asLong();
        lab.report.add(
                Report.format("An audit of %,d transfers took %.1f s.", audited, (System.nanoTime() - start) / 1e9));
    }

    private static double restartSeconds(HandfastServer system) {
        long start = System.nanoTime();
        system.service().restart();
        double seconds = (System.nanoTime() - start) / 1e9;
        Report.progress("Restarted %s in %.2f s", system.name(), seconds);
        return seconds;
    }

    private static long logBytes(HandfastServer system) {
        try (Stream<Path> files = Files.walk(system.service().dataDir().resolve("log"))) {
            return files.filter(Files::isRegularFile)
                    .mapToLong(file -> file.toFile().length())
                    .sum();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
