package dev.handfast.bench;

import java.util.List;
import java.util.OptionalDouble;

/** The log on both shards and a witness, against the file log. */
final class SharedLogSuite {

    private SharedLogSuite() {}

    static void run(Lab lab) {
        int accounts = lab.options.accounts();
        lab.report.add("## The shared log");
        List<HandfastServer> systems = List.of(
                lab.enter(new HandfastServer(lab, "File log", 2, accounts)),
                lab.enter(
                        new HandfastServer(lab, "Three log databases", 2, accounts).withSharedLog(lab.newDatabase(2))));
        Race race = new Race(lab);
        race.warmUp(systems, Workload.RANDOM);
        List<Standing> standings = race.run(Workload.RANDOM.title(), systems, Workload.RANDOM);
        lab.report.speeds(
                standings, "the file log", OptionalDouble.of(standings.get(0).rate()));
        lab.report.processors(standings);
    }
}
