package dev.handfast.ledger.sim;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.sim.Simulator;
import java.util.List;
import org.junit.jupiter.api.Test;

class LedgerSimulatorTest {

    static final Simulator.Subject LEDGER = (scheduler, seed, tracing) -> {
        World world = Schedule.run(scheduler, seed, tracing);
        return new Simulator.Result(world.seen, world.violation(), world.trace);
    };

    @Test
    void noScheduleBreaksAPromiseAndEveryFaultAndOutcomeOccurs() throws Exception {
        Simulator.check(LEDGER, 500, List.of(Event.values()));
    }

    @Test
    void aSeedReplaysIdentically() {
        for (long seed = 1; seed <= 20; seed++) {
            List<String> trace = Simulator.trace(LEDGER, seed);
            assertThat(Simulator.trace(LEDGER, seed))
                    .as("seed %d", seed)
                    .isEqualTo(trace)
                    .hasSizeGreaterThan(100);
        }
    }
}
