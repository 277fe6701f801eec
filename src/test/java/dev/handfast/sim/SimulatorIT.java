package dev.handfast.sim;

import dev.handfast.rig.Slow;
import org.junit.jupiter.api.Test;

@Slow
class SimulatorIT {

    @Test
    void noScheduleBreaksAPromiseAndEveryFaultAndOutcomeOccurs() throws Exception {
        Simulator.check(Logs.MIXED, SimulatorTest.FULL_RUN, SimulatorTest.expected(Logs.MIXED));
    }
}
