package dev.handfast.ledger.time;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TrustedTimeTest {

    private static final long SECOND = 1_000_000;
    private static final long MONTH = 30 * 86_400 * SECOND;

    private final TrustedTime time = new TrustedTime(0, 0);
    private long now;

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            # Each clock's error in months: the instance's, and then the shards'.
            # at first | then, for an hour | believed
            0 0 0      | 0 1 0             | 0
            0 0 0      | 0 -1 0            | 0
            0 0 0      | 0 1 1             | 0
            0 0 0      | 1 1 0             | 0
            0 0 0      | 1 0 0             | 0
            0 0        | 0 1               | 0
            -1 0       | -1 1              | 0
            -1 0 0     | -1 0 0            | 0
            0 1 0      | 0 1 0             | 0
            0 1        | 0 1               | 1
            0 1        | 0 0               | 0
            0 0 0      | 1 1 1             | 1
            """)
    void oneClockNeverMovesTheTime(String first, String then, long believed) {
        read(first, 3);
        read(then, 3_600);

        assertThat(time.offset()).isEqualTo(believed * MONTH);
    }

    @Test
    void aLeapOfEveryClockIsDoubtedAndForgottenUnlessItLasts() {
        read("0 0 0", 3);

        read("1 1 1", 20);
        assertThat(List.of(time.offset(), time.errorOf("1"))).containsExactly(0L, MONTH);
        assertThat(time.isInDoubt()).isTrue();

        read("0 0 0", 1);
        read("1 1 1", 20);
        assertThat(time.offset()).isZero();
        read("0 0 0", 1);
        assertThat(time.isInDoubt()).isFalse();
    }

    @Test
    void aSlowAnswerIsNoLeapAndADriftIsFollowed() {
        read("0 0", 3);
        now += 9 * SECOND;
        time.learn("1", now - 8 * SECOND, now - 9 * SECOND, now);
        assertThat(time.errorOf("1")).isZero();

        for (long drift = 0; drift <= 60 * SECOND; drift += 1_000) {
            now += SECOND;
            time.learn(TrustedTime.WALL, now + drift, now, now);
            time.learn("1", now + drift, now, now);
        }
        assertThat(time.offset()).isEqualTo(60 * SECOND);
    }

    private void read(String errors, int seconds) {
        String[] months = errors.split(" ");
        for (int i = 0; i < seconds; i++) {
            now += SECOND;
            for (int clock = 0; clock < months.length; clock++) {
                time.learn(
                        clock == 0 ? TrustedTime.WALL : String.valueOf(clock),
                        now + Long.parseLong(months[clock]) * MONTH,
                        now,
                        now);
            }
        }
    }
}
