package dev.handfast.ledger.sim;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import dev.handfast.sim.Simulator;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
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
    void clientsSendEveryKindOfCommandAndFillEveryTable() throws Exception {
        Set<Table<?>> written = new HashSet<>();
        // Reads send these themselves.
        Set<Class<?>> sent = new HashSet<>(Set.of(
                Command.Inspect.class, Command.InspectHold.class, Command.MarkTimes.class, Command.ClosePast.class));
        Simulator.run(
                (scheduler, seed, tracing) -> {
                    World world = Schedule.run(scheduler, seed, tracing);
                    sent.addAll(world.commandsSent);
                    written.addAll(world.books.tablesWritten());
                    return new Simulator.Result(Set.of(), null, List.of());
                },
                1,
                10,
                1);

        assertThat(Tables.all())
                .filteredOn(table -> !written.contains(table))
                .map(Table::name)
                .as("never written")
                .isEmpty();
        assertThat(sent)
                .containsAll(Stream.of(Command.class.getDeclaredClasses())
                        .filter(Class::isRecord)
                        .toList());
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
