package dev.handfast.sim;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.fail;

import dev.handfast.InDoubt;
import dev.handfast.Plan.Outcome;
import dev.handfast.commit.Protocol;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class SimulatorTest {

    private static final int DEFAULT_SCHEDULES = 10_000;

    @Test
    void noScheduleBreaksAPromiseAndEveryFaultAndOutcomeOccurs() throws Exception {
        Logs logs = Logs.valueOf(System.getProperty("sim.log", "mixed").toUpperCase(Locale.ROOT));
        long first = Long.getLong("sim.seed", 1);
        long count = Long.getLong("sim.schedules", DEFAULT_SCHEDULES);
        int threads = Integer.getInteger("sim.threads", Runtime.getRuntime().availableProcessors());
        assertThat(count).as("sim.schedules").isPositive();
        assertThat(threads).as("sim.threads").isPositive();

        long began = System.nanoTime();
        Simulator.Summary summary = Simulator.run(logs, first, count, threads);

        if (!summary.violations().isEmpty()) {
            fail(Simulator.explain(logs, summary));
        }
        if (count == 1) {
            Simulator.trace(logs, first).forEach(System.out::println);
        }
        System.out.printf(
                Locale.ROOT,
                "%,d schedules from seed %d, no violation, %.1f s%n",
                summary.schedules(),
                first,
                (System.nanoTime() - began) / 1e9);
        assertThat(summary.schedules()).isEqualTo(count);
        if (count >= DEFAULT_SCHEDULES) {
            assertThat(summary.seen().keySet()).containsAll(expected(logs));
        }
    }

    /**
     * In the first two, a prepare arrives after the other instances have ended an abort whose owner is cut off for good.
     * In the third, an instance wakes with a transaction whose receipts and stored nodes have been deleted.
     * In the fourth, an operator tries to write off a node before the database that has stored it is heard.
     */
    @Test
    void rareSchedulesBreakNoPromise() throws Exception {
        for (long seed : List.of(265_404L, 398_499L, 123_651L, 964_511L)) {
            assertThat(Simulator.run(Logs.MIXED, seed, 1, 1).violations())
                    .as("seed %d", seed)
                    .isEmpty();
        }
    }

    @Test
    void aSeedReplaysIdentically() {
        for (long seed = 1; seed <= 100; seed++) {
            List<String> trace = Simulator.trace(Logs.MIXED, seed);

            assertThat(Simulator.trace(Logs.MIXED, seed)).as("seed %d", seed).isEqualTo(trace);
            assertThat(trace).hasSizeGreaterThan(5);
        }
    }

    @Test
    void aScheduleDoesNotDependOnItsThreadOrOnThoseBeforeIt() throws Exception {
        assertThat(Simulator.run(Logs.MIXED, 1, 200, 3)).isEqualTo(Simulator.run(Logs.MIXED, 1, 200, 1));
    }

    private static List<Enum<?>> expected(Logs logs) {
        List<Enum<?>> expected =
                new ArrayList<>(List.of(Outcome.COMMITTED, Outcome.COMMITTING, Outcome.ABORTED, Outcome.UNKNOWN));
        for (Fault fault : Fault.values()) {
            if (logs != (fault.needsSharedLog() ? Logs.FILE : Logs.SHARED)) {
                expected.add(fault);
            }
        }
        Stream.of(LastingFault.values())
                .filter(fault -> logs != Logs.FILE || !fault.needsSharedLog())
                .forEach(expected::add);
        if (logs != Logs.SHARED) {
            Collections.addAll(expected, Seen.values());
            Collections.addAll(expected, Protocol.values());
            Collections.addAll(expected, InDoubt.State.values());
        }
        if (logs != Logs.FILE) {
            Collections.addAll(expected, SeenShared.values());
        }
        if (logs == Logs.MIXED) {
            Collections.addAll(expected, SeenWithoutReceipts.values());
        }
        return expected;
    }
}
