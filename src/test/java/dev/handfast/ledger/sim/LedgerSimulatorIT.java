package dev.handfast.ledger.sim;

import dev.handfast.rig.Slow;
import dev.handfast.sim.Simulator;
import java.util.List;
import org.junit.jupiter.api.Test;

@Slow
class LedgerSimulatorIT {

    @Test
    void noScheduleBreaksAPromise() throws Exception {
        Simulator.check(LedgerSimulatorTest.LEDGER, 3_000, List.of(Event.values()));
    }
}
