package dev.handfast.commit;

import dev.handfast.SetupException;
import dev.handfast.commit.Participant.Registration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** First contact with a database, and the heartbeat after it: is it the right database, and ours the right log? */
final class Contact {

    /** A start that has not beaten for this long is taken for dead. */
    private static final long SILENCE_MILLIS = 2_000;

    private final DecisionLog log;
    private final List<Site> sites;
    private final Clock clock;
    private final Map<Long, String> claimed = new HashMap<>();

    Contact(DecisionLog log, List<Site> sites, Clock clock) {
        this.log = log;
        this.sites = sites;
        this.clock = clock;
    }

    void make(Site site) throws ParticipantException, LogFailedException {
        Participant database = site.participant();
        Start start = log.start();
        long id = database.open();
        if (!database.isWitness() && isNewUnderThisName(site.name(), id)) {
            log.force(new LogRecord.Binding(site.name(), id));
        }
        List<Start> earlier = new ArrayList<>();
        List<Start> unfenced = new ArrayList<>();
        for (Registration other : database.starts()) {
            if (other.start().equals(start) && other.fenced()) {
                if (start.isShared()) {
                    throw ParticipantException.refused(
                            "Another instance has taken over, and this one is rejoining.", null);
                }
                throw new SetupException(
                        "Database \"%s\" has been taken over by a copy of this decision log.".formatted(site.name()),
                        "Stop this process. Every process needs a handfast.data-dir of its own, never a copy.");
            }
            if (other.start().logId() == start.logId() && !other.start().equals(start)) {
                if (!other.fenced()) {
                    examine(database, other);
                    unfenced.add(other.start());
                }
                earlier.add(other.start());
            }
        }
        database.register(start, unfenced);
        database.endSessions(earlier);
        site.contacted(id, start);
    }

    /** Fences the starts that have a verdict, and ends their sessions: a frozen instance holds its locks otherwise. */
    void dismissReplaced(Site site, Start own) throws ParticipantException {
        if (!own.isShared()) {
            return;
        }
        List<Start> covered = log.state().coveredStarts();
        if (site.dismissed.containsAll(covered)) {
            return;
        }
        // Also those that this database has not heard of: a paused instance could register there when it wakes.
        List<Start> replaced = covered.stream()
                .filter(start -> !site.dismissed.contains(start))
                .toList();
        site.participant().register(own, replaced);
        site.participant().endSessions(replaced);
        site.dismissed.addAll(replaced);
        site.dismissed.retainAll(Set.copyOf(covered));
    }

    void beat(Site site) {
        Start start = site.registered();
        if (start == null) {
            return;
        }
        try {
            if (site.participant().beat(start, log.position())) {
                site.setTrouble(null);
            } else if (start.equals(log.start())) {
                site.lostRegistration();
            }
        } catch (ParticipantException silence) {
            site.setTrouble(silence.reason());
        }
    }

    /** Whether any start of this log still beats in the database. Watches for two seconds at most. */
    boolean isAlive(Participant database, long logId) throws ParticipantException {
        long giveUp = clock.millis() + SILENCE_MILLIS;
        Map<Start, Long> first = new HashMap<>();
        while (true) {
            boolean recent = false;
            for (Registration other : database.starts()) {
                if (other.start().logId() == logId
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
        boolean alive = isAlive(database, last.start().logId());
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
        for (Site other : sites) {
            boolean itsId = Long.valueOf(id).equals(bindings.get(other.name()))
                    || other.name().equals(claimed.get(id));
            if (itsId && !other.name().equals(name)) {
                throw new SetupException(
                        "handfast.databases.%s.url leads to the database known as \"%s\"."
                                .formatted(name, other.name()),
                        "Check whether the URLs of \"%s\" and \"%s\" are swapped, or are the same."
                                .formatted(name, other.name()));
            }
        }
        Long known = bindings.get(name);
        if (known != null && known != id) {
            throw new SetupException(
                    "Database \"%s\" is not the one that the decision log knows by that name: it has been replaced."
                            .formatted(name),
                    ("Point handfast.databases.%s.url at the original, or restore it. If you mean to start afresh,"
                                    + " use an empty decision log.")
                            .formatted(name));
        }
        claimed.put(id, name);
        return known == null;
    }
}
