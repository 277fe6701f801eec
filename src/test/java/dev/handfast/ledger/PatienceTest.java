package dev.handfast.ledger;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class PatienceTest {

    private static final long MILLISECOND = 1_000_000;

    @Test
    void thePauseGrowsWhileWaitsAreInVainAndEndsWithOneThatSucceeds() {
        Patience patience = new Patience();
        long now = -5;
        for (long pause : new long[] {50, 100, 200, 400, 800, 1_600, 2_000, 2_000}) {
            assertThat(patience.allowsWaiting(now)).isTrue();
            patience.wasted(now);
            patience.wasted(now);
            now += pause * MILLISECOND;
            assertThat(patience.allowsWaiting(now - 1)).isFalse();
        }

        patience.rewarded();

        assertThat(patience.allowsWaiting(now - 1)).isTrue();
    }
}
