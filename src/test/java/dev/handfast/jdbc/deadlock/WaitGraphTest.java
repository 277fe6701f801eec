package dev.handfast.jdbc.deadlock;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class WaitGraphTest {

    /** In "1a2", transaction 1 waits on database a for transaction 2, which is younger. An s is some other session. */
    @ParameterizedTest
    @CsvSource({
        "1a2 2b1, 2",
        "1a2 2b3 3c1, 3",
        "1a2 2b1 9a1, 2",
        "1b2 2a9 9a1, 2",
        "1as sa2 2b1, 2",
        "1a2 2b1 3a4 4b3, 4 2",
        "1a3 2a3 3b1 3b2, 3",
        "1a2 2a1, ''",
        "1a2 2b3, ''",
        "1as 2bs, ''"
    })
    void theYoungestOfEachCycleAcrossDatabasesLoses(String waits, String victims) {
        WaitGraph graph = new WaitGraph(Stream.of(waits.split(" "))
                .map(wait -> new WaitGraph.Wait(node(wait, 0), node(wait, 2), wait.substring(1, 2)))
                .collect(Collectors.toSet()));

        assertThat(graph.victims().stream()
                        .map(one -> String.valueOf(one.beganMillis()))
                        .collect(Collectors.joining(" ")))
                .isEqualTo(victims);
    }

    private static WaitGraph.Node node(String wait, int at) {
        return wait.charAt(at) == 's'
                ? new WaitGraph.Session(wait.substring(1, 2), 7)
                : new WaitGraph.Transaction(wait.charAt(at) - '0', -wait.charAt(at), 1);
    }
}
