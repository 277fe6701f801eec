package dev.handfast.recovery;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.InDoubt.State;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class OperatorWarningsTest {

    private final OperatorWarnings warnings = new OperatorWarnings();

    private static InDoubt.Transaction listed(String id, State state) {
        List<InDoubt.Branch> branches = List.of(new InDoubt.Branch("a", InDoubt.BranchState.PREPARED, ""));
        return new InDoubt.Transaction(
                id, state, Decision.UNKNOWN, 0, "resolve this", branches, "", true, "buy\nERROR");
    }

    @Test
    void whatStaysBlockedIsToldOnceAndThenEveryFiveMinutes() {
        List<InDoubt.Transaction> all = List.of(listed("x-1", State.BLOCKED), listed("x-2", State.COMMITTING));

        assertThat(warnings.review(all, 0)).isEmpty();
        assertThat(warnings.review(all, 5_000))
                .containsExactly(
                        "Transaction x-1 (buy?ERROR) on [a] is BLOCKED: resolve this. See docs/runbook.md of Handfast.");
        assertThat(warnings.review(all, 304_000)).isEmpty();
        assertThat(warnings.review(all, 305_000)).hasSize(1);
    }

    @Test
    void damageIsToldAtOnceAndAThousandTakeElevenLines() {
        List<InDoubt.Transaction> all = IntStream.range(0, 1_000)
                .mapToObj(id -> listed("x-" + id, State.DAMAGED))
                .toList();

        assertThat(warnings.review(all, 0)).hasSize(11).last().asString().startsWith("990 more");
    }
}
