package dev.handfast.recovery;

import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.ParticipantException;
import dev.handfast.recovery.Participant.Registration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Fences, in a deciding database, the starts whose heartbeat there stands still. Any instance does so, on whichever log.
 * A mistake costs only the transactions in flight, since the start then goes on under a new id.
 */
final class SilentStarts {

    private record Pulse(long beats, long sinceMillis) {}

    private final Clock clock;
    private final Map<ParticipantState, Map<CoordinatorStart, Pulse>> pulses = new ConcurrentHashMap<>();
    private final Map<ParticipantState, List<CoordinatorStart>> fenced = new ConcurrentHashMap<>();

    SilentStarts(Clock clock) {
        this.clock = clock;
    }

    /** Those that can decide nothing new, and may still have receipts. */
    List<CoordinatorStart> fenced() {
        return fenced.values().stream()
                .flatMap(List::stream)
                .sorted(Comparator.comparingLong(CoordinatorStart::id))
                .toList();
    }

    /** True if it has found one that was not known to be fenced. */
    boolean watch(ParticipantState database, CoordinatorStart own) throws ParticipantException {
        // Forgotten if this call fails: nobody could beat in a database that was away.
        Map<CoordinatorStart, Pulse> before = Objects.requireNonNullElse(pulses.remove(database), Map.of());
        Map<CoordinatorStart, Pulse> after = new HashMap<>();
        List<CoordinatorStart> silent = new ArrayList<>();
        List<CoordinatorStart> all = new ArrayList<>();
        long asked = clock.millis();
        for (Registration other : database.participant().starts()) {
            if (!other.start().decidesIn(Objects.requireNonNull(database.id()))
                    || other.start().equals(own)) {
                continue;
            }
            Pulse last = before.get(other.start());
            if (other.fenced()) {
                all.add(other.start());
            } else if (last == null || last.beats() != other.beats()) {
                after.put(other.start(), new Pulse(other.beats(), clock.millis()));
            } else if (asked - last.sinceMillis() < database.participant().silenceMillis()) {
                after.put(other.start(), last);
            } else {
                silent.add(other.start());
            }
        }
        if (!silent.isEmpty()) {
            database.participant().register(own, silent);
            all.addAll(silent);
        }
        pulses.put(database, after);
        return !Objects.requireNonNullElse(fenced.put(database, all), List.of()).containsAll(all);
    }

    /** Starts the count again, for a database that has been away. */
    void reset(ParticipantState database) {
        pulses.remove(database);
    }
}
