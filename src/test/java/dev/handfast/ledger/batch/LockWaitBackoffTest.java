package dev.handfast.ledger.batch;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class LockWaitBackoffTest {

    private static final long MILLISECOND = 1_000_000;

    @Test
    void thePauseGrowsWhileWaitsAreInVainAndEndsWithOneThatSucceeds() {
        LockWaitBackoff backoff = new LockWaitBackoff();
        long now = -5;
        for (long pause : new long[] {50, 100, 200, 400, 800, 1_600, 2_000, 2_000}) {
            assertThat(backoff.allowsWaiting(now)).isTrue();
            backoff.timedOut(now);
            backoff.timedOut(now);
            now += pause * MILLISECOND;
            assertThat(backoff.allowsWaiting(now - 1)).isFalse();
        }

        backoff.succeeded();

        assertThat(backoff.allowsWaiting(now - 1)).isTrue();
    }
}
