package dev.handfast.sim;

import dev.handfast.InDoubt;
import dev.handfast.Plan.Outcome;
import dev.handfast.commit.Protocol;
import dev.handfast.rig.Slow;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

@Slow
class SimulatorIT {

    @Test
    void noScheduleBreaksAPromiseAndEveryFaultAndOutcomeOccurs() throws Exception {
        Simulator.check(Logs.MIXED, 10_000, expected());
    }

    private static List<Enum<?>> expected() {
        List<Enum<?>> expected =
                new ArrayList<>(List.of(Outcome.COMMITTED, Outcome.COMMITTING, Outcome.ABORTED, Outcome.UNKNOWN));
        Stream.of(
                        Fault.values(),
                        LastingFault.values(),
                        Seen.values(),
                        SeenShared.values(),
                        SeenWithoutReceipts.values(),
                        Protocol.values(),
                        InDoubt.State.values())
                .forEach(kinds -> Collections.addAll(expected, kinds));
        return expected;
    }
}
