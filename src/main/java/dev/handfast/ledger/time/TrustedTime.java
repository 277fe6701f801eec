package dev.handfast.ledger.time;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * Decides which clocks to believe. Each is known by its offset from this instance's monotonic clock, which stays the same
 * unless it leaps. At first the majority is right, and in a tie the shard. After that a leap is believed only once every
 * clock has made it and kept to it, as when this machine has slept. All values are in microseconds. It is for one caller
 * at a time.
 */
final class TrustedTime {

    /** Clocks that differ by no more agree. */
    static final long TOLERANCE = 1_000_000;

    /** For how long every clock must have kept to a leap. */
    static final long PATIENCE = 30_000_000;

    /** This instance's own wall clock, under a name that no database has. */
    static final String WALL = "";

    /** A clock that has not been read for this long has no say. */
    private static final long RECENT = 5_000_000;

    /** @param usual its offset before any leap that is not believed */
    private record Clock(long offset, long usual, long readAt) {

        boolean isSteady() {
            return agree(offset, usual);
        }
    }

    private final Map<String, Clock> clocks = new TreeMap<>();
    private long trusted;
    private boolean shardHeard;
    private @Nullable Long allLeaptAt;

    TrustedTime(long wall, long now) {
        trusted = wall - now;
    }

    /** What to add to the monotonic clock. */
    long offset() {
        return trusted;
    }

    /** Whether every clock has just leapt, so that it may be the monotonic one that is wrong. */
    boolean isInDoubt() {
        return allLeaptAt != null;
    }

    /** How far ahead the clock is, or 0 if it is believed. */
    long errorOf(String name) {
        Clock clock = clocks.get(name);
        return clock == null || agree(clock.offset(), trusted) ? 0 : clock.offset() - trusted;
    }

    /** Takes in what a clock showed at some moment from {@code asked} to {@code now}. */
    void learn(String name, long shown, long asked, long now) {
        Clock before = clocks.get(name);
        long offset = Math.max(shown - now, Math.min(shown - asked, before == null ? trusted : before.offset()));
        boolean leapt = before != null && !agree(offset, before.usual()) && !agree(offset, trusted);
        clocks.put(name, new Clock(offset, before != null && leapt ? before.usual() : offset, now));
        if (!shardHeard && !name.equals(WALL)) {
            shardHeard = true;
            trusted = offset;
        }
        decide(now);
    }

    private void decide(long now) {
        Map<String, Clock> recent = new HashMap<>(clocks);
        recent.values().removeIf(clock -> now - clock.readAt() > RECENT);
        List<Clock> all = List.copyOf(recent.values());
        recent.remove(WALL);
        List<Long> ofShards =
                recent.values().stream().map(Clock::offset).sorted().toList();
        boolean supported = all.stream().anyMatch(clock -> agree(clock.offset(), trusted));
        for (long rival : ofShards) {
            List<Clock> side =
                    all.stream().filter(clock -> agree(clock.offset(), rival)).toList();
            long steady = side.stream().filter(Clock::isSteady).count();
            if (!agree(rival, trusted) && 2 * (supported ? steady : steady > 0 ? side.size() : 0) > all.size()) {
                believe(rival);
                return;
            }
        }
        if (supported || ofShards.isEmpty() || all.stream().anyMatch(Clock::isSteady)) {
            allLeaptAt = null;
            // The monotonic clock drifts.
            trusted = middle(
                    ofShards.stream().filter(offset -> agree(offset, trusted)).toList());
        } else if (allLeaptAt == null) {
            allLeaptAt = now;
        } else if (now - allLeaptAt >= PATIENCE) {
            believe(middle(ofShards));
        }
    }

    private long middle(List<Long> ascending) {
        return ascending.isEmpty() ? trusted : ascending.get((ascending.size() - 1) / 2);
    }

    private void believe(long offset) {
        trusted = offset;
        allLeaptAt = null;
        clocks.replaceAll((name, clock) -> new Clock(clock.offset(), clock.offset(), clock.readAt()));
    }

    static boolean agree(long one, long other) {
        return Math.abs(one - other) <= TOLERANCE;
    }
}
