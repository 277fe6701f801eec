package dev.handfast.recovery;

import dev.handfast.SetupException;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.recovery.Participant.Registration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;

/** The handshake with a database, and the heartbeat after it: is it the right database, and ours the right log? */
final class Handshake {

    /** A start that has not beaten for this long is taken for dead. */
    static final long SILENCE_MILLIS = 2_000;

    private final DecisionLog log;
    private final List<ParticipantState> participantStates;
    private final Clock clock;
    private final Map<Long, String> claimed = new HashMap<>();

    Handshake(DecisionLog log, List<ParticipantState> participantStates, Clock clock) {
        this.log = log;
        this.participantStates = participantStates;
        this.clock = clock;
    }

    void make(ParticipantState participantState) throws ParticipantException, LogFailedException {
        Participant database = participantState.participant();
        String name = database.name();
        long id = database.open();
        List<Registration> starts = database.starts();
        // The log's knowledge first: it may gain that, and the binding with it, at any moment.
        boolean logKnows = log.knowsItsDatabases();
        if (!database.mayBeReplaced() && isNewUnderThisName(name, id)) {
            if (!logKnows && starts.stream().noneMatch(other -> other.start().isShared())) {
                throw ParticipantException.refused(
                        "Database \"%s\" looks new, and may have lost its data. It is not used until a majority of the shared log can tell."
                                .formatted(name),
                        null);
            }
            log.force(new LogRecord.Binding(name, id));
        }
        if (log instanceof DecidingDatabaseLog deciding) {
            deciding.contacted(participantState, id);
        }
        CoordinatorStart start = log.start();
        if (start.isProvisional()) {
            participantState.contacted(id, start);
            return;
        }

        List<CoordinatorStart> earlier = new ArrayList<>();
        List<CoordinatorStart> unfenced = new ArrayList<>();
        for (Registration other : starts) {
            if (other.start().equals(start) && other.fenced()) {
                log.wasFenced(start);
                if (start.isShared() || start.hasDecidingDatabase()) {
                    throw ParticipantException.refused(
                            "Another instance has taken over, and this one is rejoining.", null);
                }
                throw new SetupException(
                        "Database \"%s\" has been taken over by a copy of this decision log.".formatted(name),
                        "Stop this process. Every process needs a handfast.data-dir of its own, never a copy.");
            }
            if (!start.hasDecidingDatabase()
                    && other.start().logId() == start.logId()
                    && !other.start().equals(start)) {
                if (!other.fenced()) {
                    examine(database, other);
                    unfenced.add(other.start());
                }
                earlier.add(other.start());
            }
        }
        database.register(start, unfenced);
        database.endSessions(earlier);
        if (!participantState.has(id)) {
            participantState.fenced.clear();
        }
        participantState.contacted(id, start);
    }

    /**
     * Fences the starts that have a verdict, and ends their sessions: a frozen instance holds its locks otherwise.
     *
     * @param silent those that their deciding database has fenced, which get the same
     */
    void fenceReplaced(ParticipantState participantState, CoordinatorStart own, List<CoordinatorStart> silent)
            throws ParticipantException {
        List<CoordinatorStart> covered = new ArrayList<>(silent);
        if (own.isShared()) {
            covered.addAll(log.state().coveredStarts());
        }
        if (participantState.fenced.containsAll(covered)) {
            return;
        }
        // Also those that this database has not heard of: a paused instance could register there when it wakes.
        List<CoordinatorStart> replaced = covered.stream()
                .filter(start -> !participantState.fenced.contains(start))
                .toList();
        participantState.participant().register(own, replaced);
        participantState.participant().endSessions(replaced);
        participantState.fenced.addAll(replaced);
        participantState.fenced.retainAll(Set.copyOf(covered));
    }

    void beat(ParticipantState participantState) {
        CoordinatorStart start = participantState.registered();
        if (start == null || start.isProvisional()) {
            return;
        }
        try {
            if (participantState.participant().beat(start, log.position())) {
                participantState.setTrouble(null);
            } else if (start.equals(log.start())) {
                participantState.lostRegistration();
                log.wasFenced(start);
            }
        } catch (ParticipantException silence) {
            participantState.setTrouble(silence.reason());
        }
    }

    /** Whether any such start still beats in the database. Watches for two seconds at most. */
    boolean isAlive(Participant database, Predicate<CoordinatorStart> owners) throws ParticipantException {
        long giveUp = clock.millis() + SILENCE_MILLIS;
        Map<CoordinatorStart, Long> first = new HashMap<>();
        while (true) {
            boolean recent = false;
            for (Registration other : database.starts()) {
                if (owners.test(other.start())
                        && !other.fenced()
                        && !other.start().equals(log.start())) {
                    // One more beat may have been on its way when the process died.
                    if (other.beats() > first.computeIfAbsent(other.start(), unused -> other.beats()) + 1) {
                        return true;
                    }
                    recent |= other.silentMillis() < SILENCE_MILLIS;
                }
            }
            if (!recent || clock.millis() >= giveUp) {
                return false;
            }
            clock.sleep(100);
        }
    }

    /** Fencing hides the evidence that the log is an old copy, so the log takes note of it first. */
    private void examine(Participant database, Registration last) throws ParticipantException, LogFailedException {
        boolean alive = isAlive(database, start -> start.logId() == last.start().logId());
        if (alive || !log.state().covers(last.start(), last.position())) {
            log.force(new LogRecord.Gap(last.start().epoch()));
        }
        if (alive) {
            throw new SetupException(
                    "The decision log is a copy: another process is running on the original, and using database \"%s\"."
                            .formatted(database.name()),
                    "Stop that process, or give this one an empty handfast.data-dir.");
        }
    }

    private synchronized boolean isNewUnderThisName(String name, long id) {
        Map<String, Long> bindings = log.state().bindings();
        for (ParticipantState configured : participantStates) {
            String other = configured.name();
            boolean itsId = Long.valueOf(id).equals(bindings.get(other)) || other.equals(claimed.get(id));
            if (itsId && !other.equals(name)) {
                throw new SetupException(
                        "handfast.databases.%s.url leads to the database known as \"%s\".".formatted(name, other),
                        "Check whether the URLs of \"%s\" and \"%s\" are swapped, or are the same."
                                .formatted(name, other));
            }
        }
        Long known = bindings.get(name);
        if (known != null && known != id) {
            throw new SetupException(
                    "Database \"%s\" is not the one that the decision log knows by that name: it has been replaced."
                            .formatted(name),
                    "Point handfast.databases.%s.url at the original, or restore it. If you mean to start afresh, use an empty decision log."
                            .formatted(name));
        }
        claimed.put(id, name);
        return known == null;
    }
}
