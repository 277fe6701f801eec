package dev.handfast.bench;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;

/** Warms systems up, tunes the peers, and gives each system its turns. */
final class Race {

    private static final List<Integer> POOL_SIZES = List.of(2, 4, 8, 16, 32, 64);

    private final Lab lab;
    private final Options options;

    Race(Lab lab) {
        this.lab = lab;
        this.options = lab.options;
    }

    void warmUp(List<? extends Contestant> systems, Workload workload) {
        for (Contestant system : systems) {
            Report.progress(
                    "Warming up %s for %d s", system.name(), options.warmUp().toSeconds());
            if (system.isPeer()) {
                system.resizePool(options.pool() > 0 ? options.pool() : 16);
            }
            if (!options.warmUp().isZero()) {
                load(system, workload, options.warmUp());
            }
            system.books().settle();
        }
    }

    /** Runs the workload, and adds a section to the report with any sweeps. */
    List<Standing> run(String title, List<? extends Contestant> systems, Workload workload) {
        lab.report.add("### " + title);
        List<Standing> standings = new ArrayList<>();
        for (Contestant system : systems) {
            int pool = system.isPeer() ? tune(system, workload) : 0;
            // The warm-up has not run the paths that only this workload takes.
            load(system, workload, options.step());
            system.books().settle();
            standings.add(new Standing(system, pool, new ArrayList<>()));
        }
        List<Standing> order = new ArrayList<>(standings);
        for (int round = 1; round <= options.turns(); round++) {
            for (Standing standing : order) {
                Standing.Turn turn = turn(standing.system(), workload);
                standing.turns().add(turn);
                Report.progress(
                        "%s, turn %d: %s, %,.0f a second",
                        title, round, standing.system().name(), turn.run().rate());
            }
            Collections.rotate(order, 1);
        }
        return standings;
    }

    private int tune(Contestant peer, Workload workload) {
        int best = Math.min(Math.max(options.pool(), 1), workload.clients());
        if (options.pool() == 0 && workload.clients() > 1) {
            Map<Integer, Double> rates = new TreeMap<>();
            awaitQuiet();
            for (int size : POOL_SIZES) {
                if (size <= workload.clients()) {
                    peer.resizePool(size);
                    rates.put(size, load(peer, workload, options.step()).rate());
                }
            }
            best = Collections.max(rates.entrySet(), Map.Entry.comparingByValue())
                    .getKey();
            String sweep = rates.entrySet().stream()
                    .map(step -> Report.format("%d: %,.0f", step.getKey(), step.getValue()))
                    .collect(Collectors.joining("; "));
            lab.report.add("Transfers a second by pool size for " + peer.name() + ": " + sweep + ".");
        }
        peer.resizePool(best);
        return best;
    }

    private Standing.Turn turn(Contestant system, Workload workload) {
        awaitQuiet();
        CpuClock postgres = new CpuClock(lab::postgresProcesses);
        CpuClock own = new CpuClock(() -> List.of(system.process()));
        CpuClock idle = new CpuClock(() -> lab.systemProcesses().stream()
                .filter(process -> !process.equals(system.process()))
                .toList());
        CpuClock generator = new CpuClock(() -> List.of(ProcessHandle.current()));
        long start = System.nanoTime();
        Run run = load(system, workload, options.turn());
        long nanos = System.nanoTime() - start;
        long generatorCpu = generator.nanos();
        Standing.Turn turn = new Standing.Turn(run, nanos, own.nanos(), postgres.nanos(), generatorCpu, idle.nanos());
        system.books().settle();
        return turn;
    }

    /** Unmeasured load. The books are checked when they are next settled. */
    static Run load(Contestant system, Workload workload, Duration length) {
        Run run = system.run(workload, length);
        system.books().note(run.tally());
        if (run.tally().applied() == 0) {
            throw new IllegalStateException(system.name() + " applied no transfer: " + run.tally());
        }
        return run;
    }

    /** A JVM goes on compiling after its turn. Gives up after 5 s, and the report shows what idle systems then took. */
    void awaitQuiet() {
        CpuClock.awaitQuiet(lab::systemProcesses);
    }
}
