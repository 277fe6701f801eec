package dev.handfast.jdbc.cut;

import dev.handfast.commit.Clock;
import dev.handfast.jdbc.dialect.Sql;
import java.sql.SQLException;
import java.sql.SQLTransientException;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;

/**
 * Keeps a cut for a while, so that a time can stand for it. A restore stops before the first commit that is dated after
 * its target, and runs past any prepare. So each hold ends with such a commit of its own.
 */
final class TimedPause implements ConsistentCut.Action {

    /** By one server's clock, a span in which it was held. */
    private record Window(String database, Instant from, Instant until) {}

    /** Well within the time after which a server takes this process for frozen. */
    private static final long RENEW_MILLIS = 100;

    private static final int COMMIT_MILLIS = 5_000;

    private final Duration length;
    private final Clock clock;
    private final Queue<Window> windows = new ConcurrentLinkedQueue<>();

    TimedPause(Duration length, Clock clock) {
        this.length = length;
        this.clock = clock;
    }

    @Override
    public void run(ConsistentCut.Part part) throws SQLException {
        long endMillis = clock.millis() + length.toMillis();
        Instant from = part.restores().now(part.connection());
        Instant until = from;
        for (long left = length.toMillis(); left > 0; left = endMillis - clock.millis()) {
            clock.sleep(Math.min(left, RENEW_MILLIS));
            until = part.restores().now(part.connection());
        }
        Sql.setNetworkTimeout(part.connection(), COMMIT_MILLIS);
        part.restores().commit(part.connection());
        windows.add(new Window(part.database().name(), from, until));
    }

    /** The middle of what all windows share, or the nearest whole second if that is in them too. */
    Instant time() throws SQLTransientException {
        Window latest = Collections.max(windows, Comparator.comparing(Window::from));
        Window earliest = Collections.min(windows, Comparator.comparing(Window::until));
        Instant middle = latest.from()
                .plus(Duration.between(latest.from(), earliest.until()).dividedBy(2));
        for (ChronoUnit unit : List.of(ChronoUnit.SECONDS, ChronoUnit.MILLIS)) {
            Instant rounded = middle.plus(unit.getDuration().dividedBy(2)).truncatedTo(unit);
            if (rounded.isAfter(latest.from()) && rounded.isBefore(earliest.until())) {
                return rounded;
            }
        }
        throw new SQLTransientException(
                ("The clocks share no time: the pause began at %s on database \"%s\", and ended at %s on database \"%s\"."
                                + " Set the servers' clocks right, or pause for longer.")
                        .formatted(latest.from(), latest.database(), earliest.until(), earliest.database()),
                "55000");
    }
}
