package dev.handfast.bench;

import java.util.List;
import java.util.OptionalDouble;
import java.util.stream.IntStream;

/** One coordinator over more shards, each on a server of its own. */
final class ShardsSuite {

    private ShardsSuite() {}

    static void run(Lab lab) {
        int accounts = lab.options.accounts();
        lab.report.add(Report.format("## More shards, with %,d accounts on each", accounts));
        List<HandfastServer> systems = IntStream.of(2, 4, 8)
                .mapToObj(shards -> lab.enter(new HandfastServer(lab, shards + " shards", shards, accounts)))
                .toList();
        Race race = new Race(lab);
        race.warmUp(systems, Workload.RANDOM);
        for (Workload workload : List.of(Workload.RANDOM, Workload.HOT)) {
            if (lab.options.workloads().contains(workload.kind())) {
                List<Standing> standings = race.run(workload.title(), systems, workload);
                lab.report.speeds(
                        standings,
                        "2 shards",
                        OptionalDouble.of(standings.get(0).rate()));
                lab.report.processors(standings);
            }
        }
    }
}
