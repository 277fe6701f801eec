package dev.handfast.bench;

import java.util.List;
import java.util.OptionalDouble;
import java.util.stream.Stream;

/** The service against the peers, behind the same HTTP stack. */
final class HttpSuite {

    private HttpSuite() {}

    static void run(Lab lab) {
        Options options = lab.options;
        lab.report.add(Report.format("## Over HTTP, with %,d accounts on each of 2 shards", options.accounts()));
        List<Contestant> systems = enter(lab);
        Race race = new Race(lab);
        if (!options.workloads().equals(List.of(Workload.Kind.SINGLE))) {
            race.warmUp(systems, Workload.RANDOM);
        }

        OptionalDouble peerAtRandom = OptionalDouble.empty();
        for (Workload workload : List.of(Workload.RANDOM, Workload.HOT, Workload.SINGLE)) {
            if (options.workloads().contains(workload.kind())) {
                if (workload == Workload.SINGLE) {
                    // Batching leaves the commit path with far fewer runs than a peer's, and so less compiled.
                    race.warmUp(systems, workload);
                }
                List<Standing> standings = race.run(workload.title(), systems, workload);
                lab.report.speeds(standings, "the fastest peer", Report.fastestPeer(standings));
                lab.report.processors(standings);
                if (workload == Workload.RANDOM) {
                    peerAtRandom = Report.fastestPeer(standings);
                }
            }
        }

        List<Contestant> ours =
                systems.stream().filter(system -> !system.isPeer()).toList();
        if (options.workloads().contains(Workload.Kind.BULK) && !ours.isEmpty()) {
            Workload bulk = Workload.bulk(options);
            // Bulk requests have code of their own to compile.
            ours.forEach(system ->
                    Race.load(system, bulk, options.warmUp().dividedBy(3).plus(options.step())));
            List<Standing> standings = race.run(bulk.title(), ours, bulk);
            lab.report.speeds(standings, "the fastest peer at 64 clients", peerAtRandom);
            lab.report.processors(standings);
        }
    }

    static List<Contestant> enter(Lab lab) {
        List<Contestant> systems = lab.options.systems().stream()
                .<Contestant>map(manager -> lab.enter(
                        manager == Manager.HANDFAST
                                ? new HandfastServer(lab, manager.title, 2, lab.options.accounts())
                                : new ChildJvm(lab, manager, ChildJvm.Mode.HTTP)))
                .toList();
        return Stream.concat(systems.stream(), HandfastServer.enterBaselines(lab).stream())
                .toList();
    }
}
