package dev.handfast.jdbc;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.Session;
import dev.handfast.recovery.Participant.Registration;
import java.sql.SQLException;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.TimeUnit;

/**
 * Frees the locks of a dead process, on a product that does not. It runs with the heartbeat, since recovery may itself be
 * waiting for those locks. A start that is wrongly taken for dead loses only work that has not prepared.
 */
final class OrphanSweep {

    private record Heard(long beats, long nanos) {}

    private static final long EVERY_NANOS = TimeUnit.MILLISECONDS.toNanos(500);
    private static final long SILENCE_NANOS = TimeUnit.SECONDS.toNanos(3);

    private final Dialect dialect;
    private final StartTable starts;
    private Map<CoordinatorStart, Heard> heard = Map.of();
    private long dueNanos = System.nanoTime();

    OrphanSweep(Dialect dialect, StartTable starts) {
        this.dialect = dialect;
        this.starts = starts;
    }

    void runIfDue(Session session, CoordinatorStart own) throws SQLException {
        long now = System.nanoTime();
        if (now - dueNanos < 0) {
            return;
        }
        dueNanos = now + EVERY_NANOS;
        Map<CoordinatorStart, Heard> latest = new HashMap<>();
        Set<Long> gone = new HashSet<>(starts.fencedIds(session.connection()));
        for (Registration one : starts.list(session.connection())) {
            Heard before = heard.get(one.start());
            Heard last = before != null && before.beats() == one.beats() ? before : new Heard(one.beats(), now);
            latest.put(one.start(), last);
            if (now - last.nanos() > SILENCE_NANOS) {
                gone.add(one.start().id());
            }
        }
        heard = latest;
        dialect.endOrphans(session, start -> start.equals(own) || gone.contains(start.id()));
    }
}
