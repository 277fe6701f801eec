package dev.handfast.rig;

import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.Callable;
import org.awaitility.Awaitility;
import org.awaitility.core.ConditionFactory;
import org.awaitility.core.ThrowingRunnable;

/** Awaitility that looks often at first, and has enough patience for a busy machine. */
public final class Wait {

    public static final Duration PATIENCE = Duration.ofSeconds(Long.getLong("rig.patience", 60));

    private Wait() {}

    public static void until(String what, Callable<Boolean> condition) {
        await(what).until(condition);
    }

    public static void untilAsserted(String what, ThrowingRunnable assertion) {
        await(what).untilAsserted(assertion);
    }

    /** Waits until this machine's clock, which is also the service's, has passed a time that the service gave. */
    public static void untilPast(String time) {
        Instant then = Instant.parse(time);
        until("it is past " + time, () -> Instant.now().isAfter(then));
    }

    private static ConditionFactory await(String what) {
        return Awaitility.await(what)
                .dontCatchUncaughtExceptions()
                .pollDelay(Duration.ZERO)
                .pollInterval((count, last) -> Duration.ofMillis(Math.min(10L * count, 150)))
                .atMost(PATIENCE);
    }
}
