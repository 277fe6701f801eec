package dev.handfast.bench;

import java.util.ArrayList;
import java.util.List;
import java.util.OptionalDouble;

/** A hold with its capture against a plain transfer, and that against the one of an earlier build if there is one. */
final class HoldSuite {
    private HoldSuite() {}

    static void run(Lab lab) {
        lab.report.add("## Holds");
        HandfastServer today = lab.enter(new HandfastServer(lab, "This build", 2, lab.options.accounts()));
        List<HandfastServer> builds = new ArrayList<>(List.of(today));
        builds.addAll(HandfastServer.enterBaselines(lab));
        Race race = new Race(lab);
        race.warmUp(builds, Workload.RANDOM);
        List<Standing> plain = race.run(Workload.RANDOM.title(), builds, Workload.RANDOM);
        lab.report.speeds(
                plain,
                "the last row",
                OptionalDouble.of(plain.get(plain.size() - 1).rate()));
        lab.report.processors(plain);

        race.warmUp(List.of(today), Workload.HOLD);
        List<Standing> holds = race.run(Workload.HOLD.title(), List.of(today), Workload.HOLD);
        lab.report.speeds(
                holds, "plain transfers", OptionalDouble.of(plain.get(0).rate()));
        lab.report.processors(holds);
    }
}
