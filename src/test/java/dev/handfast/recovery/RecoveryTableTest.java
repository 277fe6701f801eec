package dev.handfast.recovery;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord.Kind;
import dev.handfast.recovery.RecoveryTable.Action;
import dev.handfast.recovery.RecoveryTable.Facts;
import dev.handfast.recovery.RecoveryTable.Presumption;
import dev.handfast.recovery.RecoveryTable.Siblings;
import dev.handfast.recovery.RecoveryTable.Standing;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RecoveryTableTest {

    /** Standing, ended here, logged, siblings, presumption: action. The first row that fits decides. */
    private static final String TABLE = """
            FOREIGN   *     *        *         *      LEAVE
            RUNNING   *     *        *         *      LEAVE
            *         true  *        *         *      ROLL_BACK_GHOST
            *         *     COMMIT   *         *      COMMIT
            *         *     ABORT    *         *      ROLL_BACK
            *         *     *        RECEIPT   *      COMMIT
            *         *     *        BAR       *      ROLL_BACK
            *         *     PREPARED *         *      AWAIT_OUTER
            *         *     *        UNHEARD   *      ASK_SIBLINGS
            *         *     *        NOTHING   ABORT  ROLL_BACK
            *         *     *        NOTHING   COMMIT COMMIT
            *         *     *        *         *      BLOCKED
            """;

    @Test
    void everyCombinationGetsTheActionOfItsRow() {
        assertThat(everyCombination())
                .hasSize(450)
                .allSatisfy(facts ->
                        assertThat(RecoveryTable.decide(facts)).as("%s", facts).isEqualTo(lookUp(facts)));
    }

    @Test
    void nothingIsEverDecidedWithoutARecordASiblingOrALogThatCovers() {
        assertThat(everyCombination().stream()
                        .filter(facts -> facts.logged() != Kind.COMMIT && facts.logged() != Kind.ABORT)
                        .filter(facts -> facts.siblings() != Siblings.RECEIPT && facts.siblings() != Siblings.BAR)
                        .filter(facts -> facts.presumption() == Presumption.NONE)
                        .map(RecoveryTable::decide))
                .isNotEmpty()
                .doesNotContain(Action.COMMIT, Action.ROLL_BACK);
    }

    @ParameterizedTest
    @CsvSource({
        "PRESUMED_ABORT,  false, false, 9, NONE",
        "PRESUMED_ABORT,  true,  false, 9, ABORT",
        "PRESUMED_COMMIT, false, false, 9, NONE",
        "PRESUMED_COMMIT, false, true,  9, NONE",
        "PRESUMED_COMMIT, true,  true,  9, ABORT",
        "PRESUMED_COMMIT, true,  false, 6, COMMIT",
        "PRESUMED_COMMIT, true,  false, 5, NONE"
    })
    void silenceMeansSomethingOnlyWhereTheLogKnewTheTransaction(
            Protocol protocol, boolean covered, boolean begun, long horizon, Presumption expected) {
        TxId fifth = new TxId(new CoordinatorStart(1, 1, 1, protocol), 5);
        assertThat(RecoveryTable.presume(fifth, covered, begun, horizon)).isEqualTo(expected);
    }

    private static Action lookUp(Facts facts) {
        Object[] values = {facts.standing(), facts.endedHere(), facts.logged(), facts.siblings(), facts.presumption()};
        return TABLE.lines()
                .map(row -> row.split(" +"))
                .filter(row -> IntStream.range(0, values.length)
                        .allMatch(i -> row[i].equals("*") || row[i].equals(String.valueOf(values[i]))))
                .map(row -> Action.valueOf(row[values.length]))
                .findFirst()
                .orElseThrow();
    }

    private static List<Facts> everyCombination() {
        List<Facts> all = new ArrayList<>();
        for (Standing standing : Standing.values()) {
            for (Kind logged : Arrays.copyOf(Kind.values(), Kind.values().length + 1)) {
                for (Siblings siblings : Siblings.values()) {
                    for (Presumption presumption : Presumption.values()) {
                        all.add(new Facts(standing, false, logged, siblings, presumption));
                        all.add(new Facts(standing, true, logged, siblings, presumption));
                    }
                }
            }
        }
        return all;
    }
}
