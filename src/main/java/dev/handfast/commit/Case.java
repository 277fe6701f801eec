package dev.handfast.commit;

import dev.handfast.commit.Entry.Kind;
import dev.handfast.commit.Participant.Testimony;
import dev.handfast.commit.RecoveryTable.Siblings;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/** One transaction in recovery's hands, and the evidence about it. Guarded by the {@link Docket}'s lock. */
final class Case {

    /** What one database showed: its list first, and its receipt table after that. */
    record Sighting(long stamp, boolean listed, Testimony testimony) {

        boolean isEndedHere() {
            return testimony == Testimony.RECEIPT || testimony == Testimony.FORGOTTEN;
        }

        boolean isFinal() {
            return !listed && testimony != Testimony.NOTHING;
        }
    }

    final TxId tx;
    final Roster roster;
    final long openedMillis;
    final long bornWallMillis;

    /** The databases known to have had to prepare. */
    final Set<Long> participants = new TreeSet<>();

    final Map<Long, Sighting> sightings = new TreeMap<>();

    /** The latest log entry, kept here since presumed commit forgets it early. */
    @Nullable
    Entry entry;

    /** A list that was asked for before this stamp may be older than the branch, and proves no absence. */
    long sinceStamp;

    /** An operator's decision is on its way to the log, and nothing else may decide meanwhile. */
    boolean resolving;

    /** Whether the log covered the transaction at the last look, and the stamp from which it has. */
    boolean covered;

    long coveredStamp;

    /** From when unheard siblings are waited for. */
    long waitingSinceMillis;

    /**
     * Its commit was read from a receipt, so its entry lists only the participants seen so far. Ending it also ends the
     * full entry that a verdict may bring meanwhile.
     */
    boolean inferred;

    boolean acknowledged;
    String note = "";

    /** The last error that a database gave for this transaction alone. */
    @Nullable
    String obstacle;

    Case(TxId tx, Roster roster, long openedMillis, long bornWallMillis, long stamp) {
        this.tx = tx;
        this.roster = roster;
        this.openedMillis = openedMillis;
        this.bornWallMillis = bornWallMillis;
        this.sinceStamp = stamp;
        this.waitingSinceMillis = openedMillis;
        participants.addAll(roster.databases());
    }

    @Nullable
    Kind logged() {
        return entry == null ? null : entry.kind();
    }

    boolean isDecided() {
        return entry != null && entry.isDecided();
    }

    boolean isListed() {
        return sightings.values().stream().anyMatch(Sighting::listed);
    }

    /** Without a full list of participants, any database may hold a receipt. */
    boolean knowsAllParticipants() {
        return roster.complete() || (entry != null && !inferred);
    }

    /** Presumed commit may forget an abort only when no late prepare is possible. */
    boolean wantsBars() {
        return !isDecided() || (logged() == Kind.ABORT && tx.start().protocol() == Protocol.PRESUMED_COMMIT);
    }

    Siblings siblings(boolean someUnheard) {
        if (shows(Testimony.RECEIPT)) {
            return Siblings.RECEIPT;
        }
        if (participants.stream().map(sightings::get).anyMatch(s -> s != null && s.testimony() == Testimony.BAR)) {
            return Siblings.BAR;
        }
        if (shows(Testimony.FORGOTTEN)) {
            return Siblings.FORGOTTEN;
        }
        return someUnheard ? Siblings.UNHEARD : Siblings.NOTHING;
    }

    /** The databases whose branch ended against the decision. */
    List<Long> damaged() {
        return participants.stream()
                .filter(database -> {
                    Sighting seen = current(database);
                    return seen != null
                            && (logged() == Kind.COMMIT
                                    ? !seen.listed() && !seen.isEndedHere()
                                    : logged() == Kind.ABORT && seen.testimony() == Testimony.RECEIPT);
                })
                .toList();
    }

    /** Whether nothing is left to do or to tell. */
    boolean isOver() {
        if (resolving
                || logged() == Kind.PREPARED
                || !(acknowledged || damaged().isEmpty())) {
            return false;
        }
        return participants.stream()
                .map(this::current)
                .allMatch(seen -> seen != null && !seen.listed() && (seen.isFinal() || !wantsBars()));
    }

    /** The database's sighting, unless it is too old to say that a branch is absent. */
    @Nullable
    Sighting current(long database) {
        Sighting seen = sightings.get(database);
        return seen != null && (seen.listed() || seen.stamp() > sinceStamp) ? seen : null;
    }

    private boolean shows(Testimony testimony) {
        return sightings.values().stream().anyMatch(seen -> seen.testimony() == testimony);
    }
}
