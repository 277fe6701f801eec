package dev.handfast.sim;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.InDoubt;
import dev.handfast.Plan.Outcome;
import dev.handfast.commit.Protocol;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

class SimulatorTest {

    /** A shorter run may miss a rare fault or outcome. */
    static final int FULL_RUN = 10_000;

    @Test
    void noScheduleBreaksAPromise() throws Exception {
        Logs logs = Logs.valueOf(System.getProperty("sim.log", "mixed").toUpperCase(Locale.ROOT));
        Simulator.check(logs, 2_000, Long.getLong("sim.schedules", 0) >= FULL_RUN ? expected(logs) : List.of());
    }

    /** Seeds that once broke a promise. A change to the simulator may give them other stories, and then new ones are needed. */
    static Stream<Arguments> rareSchedules() {
        String latePrepare =
                "(?s).*INSTANCE_CUT_OFF.*appends the end of (T\\d+)\n.*a late request arrives\n[^\n]*\\1@a is PREPARED.*recovery wants \\1 ROLLED_BACK.*";
        return Stream.of(
                Arguments.of(265_404, latePrepare),
                Arguments.of(398_499, latePrepare),
                Arguments.of(
                        123_651,
                        "(?s).*begins \\[T2@b, T2@a, T2@n3].*PAUSE.*RECEIPT of T2 is deleted.*hears FORGOTTEN of T2.*"),
                Arguments.of(
                        964_511,
                        "(?s).*operator is refused: Database \"a\" cannot be asked, and may know where the participant is.*"));
    }

    @ParameterizedTest
    @MethodSource("rareSchedules")
    void aRareScheduleStillTellsItsStoryAndBreaksNoPromise(long seed, String story) throws Exception {
        assertThat(Simulator.run(Logs.MIXED, seed, 1, 1).violations()).isEmpty();
        assertThat(String.join("\n", Simulator.trace(Logs.MIXED, seed))).matches(story);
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

    static List<Enum<?>> expected(Logs logs) {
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
