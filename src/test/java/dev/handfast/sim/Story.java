package dev.handfast.sim;

import dev.handfast.Decision;
import dev.handfast.Plan.Outcome;
import dev.handfast.commit.BranchId;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.Ordering;
import dev.handfast.commit.TxId;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The whole truth about one transaction, which no part of the real system ever has. */
final class Story {

    enum State {
        UNUSED,
        ACTIVE,
        PREPARED,
        COMMITTED,
        ROLLED_BACK
    }

    /** Its branch on one database, or one of those on a broker's node. */
    final class Part {
        final SimDatabase database;
        final BranchId id;
        State state = State.UNUSED;
        boolean wrote;
        boolean hasReceipt;
        boolean prepared;
        boolean votedYes;

        Ordering ordering = Ordering.NONE;

        /** In steps of its story: from when its writes keep readers out, and until when its reads are known to be good. */
        long from;

        long until;

        /** Its commit is the decision. */
        boolean decides;

        /** A broker has left it off its list for a while, although it was still prepared. */
        boolean wasHidden;

        /** The engine has said that nothing more will happen here. */
        boolean saidFinished;

        private Part(SimDatabase database, BranchId id) {
            this.database = database;
            this.id = id;
        }

        Story story() {
            return Story.this;
        }

        /** How a branch ends makes no difference if it only read, or if its database is gone. */
        boolean matters() {
            return (wrote || prepared) && !database.isGone();
        }

        @Override
        public String toString() {
            return name + "@" + database;
        }
    }

    final TxId tx;
    final NamedParticipants named;
    final Instance owner;
    final List<Part> parts = new ArrayList<>();

    /** A log has confirmed its commit record. */
    boolean commitForced;

    Outcome answer = Outcome.RUNNING;

    /** Null unless an outer manager drives it. */
    @Nullable
    Decision outerDecision;

    @Nullable
    Decision ruling;

    /** The rulings that operators have sent to the shared log, which chooses one. */
    final Set<Decision> proposed = EnumSet.noneOf(Decision.class);

    /** When the operator last asked to rule, a database already showed the other outcome. */
    boolean contraryWasVisible;

    /** The endings that were asked for in requests that the network held back. */
    final Set<State> onItsWay = EnumSet.noneOf(State.class);

    /** The worst that has happened to its coordinator's log. */
    LogHome.Fate fate = LogHome.Fate.KEPT;

    /** It met one of the cases in which the design promises no atomicity. */
    boolean excused;

    /** A branch prepared, or decided, after its owner had given up or been replaced, so its receipts may be gone by then. */
    boolean late;

    /** Counts its votes and the checks of its guards, as the servers carry them out. */
    long steps;

    private final String name;

    Story(String name, TxId tx, NamedParticipants named, Instance owner) {
        this.name = name;
        this.tx = tx;
        this.named = named;
        this.owner = owner;
    }

    Part add(SimDatabase database, BranchId id) {
        Part part = new Part(database, id);
        parts.add(part);
        return part;
    }

    boolean any(State state) {
        for (Part part : parts) {
            if (part.state == state && part.matters()) {
                return true;
            }
        }
        return false;
    }

    /** Whether a branch still rests on the log's record. One that a broker has hidden rests on the receipts. */
    boolean needsItsRecord() {
        return parts.stream().anyMatch(part -> part.state == State.PREPARED && part.matters() && !part.wasHidden);
    }

    /** Whether there was a moment at which all its writes had been checked, and all its reads were still good. */
    boolean hadOneMoment() {
        long moment = parts.stream().mapToLong(part -> part.from).max().orElse(0);
        return parts.stream().allMatch(part -> part.ordering == Ordering.NONE || part.until >= moment);
    }

    boolean usesBrokers() {
        return parts.stream().anyMatch(part -> part.id.isOnBroker());
    }

    boolean isNamed() {
        return !named.databases().isEmpty();
    }

    /** Whether every branch that has a vote has prepared, and none has been rolled back. */
    boolean couldCommit() {
        return !any(State.ROLLED_BACK) && parts.stream().allMatch(part -> part.prepared || !hasVote(part));
    }

    boolean hasVote(Part part) {
        return (part.wrote || isNamed()) && !part.database.isGone();
    }

    /** Whether the databases that can still be asked leave the outcome open. */
    boolean nothingCanTell() {
        // A broker's xid does not carry the names.
        boolean namesShow = isNamed()
                && (!usesBrokers()
                        || parts.stream()
                                .anyMatch(part -> part.state == State.PREPARED
                                        && !part.id.isOnBroker()
                                        && !part.database.isDownForGood()
                                        && !part.database.isGone()));
        return excused
                || parts.stream()
                        .filter(part -> !part.database.isDownForGood() && !part.database.isGone())
                        .noneMatch(part -> (part.state == State.COMMITTED && part.matters())
                                || (namesShow && part.state != State.PREPARED && !part.id.isOnBroker()));
    }

    String describe() {
        return parts.stream().map(part -> part + " " + part.state).toList() + ", answered " + answer;
    }

    @Override
    public String toString() {
        return name;
    }
}
