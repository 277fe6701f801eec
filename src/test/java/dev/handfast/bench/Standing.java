package dev.handfast.bench;

import java.util.List;
import java.util.function.ToDoubleFunction;
import java.util.stream.DoubleStream;

/**
 * One system's turns at one workload.
 *
 * @param pool 0 if the system ran with its own settings
 */
record Standing(Contestant system, int pool, List<Turn> turns) {

    /** A run, how long it took with its lead-in and last answers, and the processor time of each party. */
    record Turn(Run run, long nanos, long systemCpu, long postgresCpu, long loadCpu, long idleCpu) {}

    double rate() {
        return median(turn -> turn.run().rate());
    }

    double median(ToDoubleFunction<Turn> figure) {
        return median(turns.stream().mapToDouble(figure));
    }

    static double median(DoubleStream values) {
        double[] sorted = values.sorted().toArray();
        return (sorted[(sorted.length - 1) / 2] + sorted[sorted.length / 2]) / 2;
    }
}
