package dev.handfast.bench;

import java.util.List;

/** The resource manager against the peers, with no HTTP and no batching. */
final class LibrarySuite {

    private static final Workload SIXTEEN = new Workload(Workload.Kind.RANDOM, 16);

    private LibrarySuite() {}

    static void run(Lab lab) {
        lab.report.add("## In process, one transaction for each transfer");
        race(lab);
    }

    static void race(Lab lab) {
        List<ChildJvm> systems = lab.options.systems().stream()
                .map(manager -> lab.enter(new ChildJvm(lab, manager, ChildJvm.Mode.LIBRARY)))
                .toList();
        Race race = new Race(lab);
        race.warmUp(systems, SIXTEEN);
        for (Workload workload : List.of(Workload.SINGLE, SIXTEEN)) {
            if (lab.options.workloads().contains(workload.kind())) {
                List<Standing> standings = race.run(workload == SIXTEEN ? "16 threads" : "1 thread", systems, workload);
                lab.report.speeds(standings, "the fastest peer", Report.fastestPeer(standings));
                lab.report.processors(standings);
            }
        }
    }
}
