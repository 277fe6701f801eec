package dev.handfast.contract;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.handfast.rig.Debugger;
import dev.handfast.rig.Fault;
import dev.handfast.rig.JavaProcess;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The contract of a product that has a server of its own. */
abstract class ServerContract extends ProductContract {

    /** Kills it with no warning, and returns once it takes connections again. */
    abstract void crashServer() throws Exception;

    boolean canCrashServer() {
        return true;
    }

    @Test
    void theServerIsKilledAtEachStep() throws Exception {
        assumeTrue(canCrashServer(), "There are no commands to kill and start the server");
        List<Step> steps = stepsAtOnce().get(0);
        JavaProcess process = sellers.launch();
        try (Debugger debugger = process.debugger()) {
            Fault commit = sellers.reach(steps, process, debugger);
            crashServer();
            commit.release();
        }
        Sellers.command(process, "settle");
        process.close();

        List<Integer> committed = steps.stream()
                .filter(step -> step.decided || (step == Step.PREPARED && !decides()))
                .map(Step::id)
                .toList();
        assertThat(sellers.sales("committed")).isEqualTo(committed);
        start();
        assertSettledWith(committed);
    }

    @Test
    void theServerIsKilledUnderLoadAloneAndWithTheApplication() throws Exception {
        assumeTrue(canCrashServer(), "There are no commands to kill and start the server");
        JavaProcess process = sellers.underLoad();
        for (int round = 0; round < ROUNDS; round++) {
            crashServer();
            sellers.awaitMoreSales();
        }
        process.freeze();
        crashServer();
        process.close();

        assertAnswersWereTrue();
    }
}
