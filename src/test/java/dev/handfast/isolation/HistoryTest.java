package dev.handfast.isolation;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.Map;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class HistoryTest {

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            read:a1:0 write:b1:1       | read:b1:0 write:a1:1       | 1
            read:a1:0 write:b1:1       | read:b1:1 write:a1:1       | 0
            write:a1:1 write:b1:2      | write:a1:2 write:b1:1      | 1
            write:a1:1 write:b1:1      | read:a1:1 read:b1:0        | 1
            search:a7: insert:b7       | search:b7: insert:a7       | 1
            search:a7: insert:b7       | search:b7:1 insert:a7      | 0
            insert:a7 insert:b7        | search:a7:1 search:b7:     | 1
            """)
    void itFindsACycleOfEachKindOfDependency(String first, String second, int cycles) {
        History history =
                new History().read("try 1 %s .\ntry 2 %s .\ncommitted 2 .\ntry 3 wri".formatted(first, second));

        assertThat(history.cycles(Map.of("a", Set.of(1L, 2L), "b", Set.of(1L, 2L))))
                .hasSize(cycles)
                .allSatisfy(cycle -> assertThat(cycle).hasSize(2));
    }

    @Test
    void itFindsASplitTransaction() {
        History history = new History().read("try 1 write:a1:1 write:b1:1 .");

        assertThatThrownBy(() -> history.cycles(Map.of("a", Set.of(1L), "b", Set.of())))
                .hasMessageContaining("1 was answered unknown");
    }
}
