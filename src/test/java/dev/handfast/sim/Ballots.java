package dev.handfast.sim;

import dev.handfast.Resolution;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Remembers all that any log database ever took, so it knows what is chosen before any instance does. */
final class Ballots {

    private record Ballot(List<LogRecord> value, SimProcess proposer, Set<SimLogDatabase> acceptedBy) {}

    private record Attempt(long ballot, SimProcess proposer) {}

    private static final class History {
        final Map<Attempt, Integer> promises = new HashMap<>();
        final Map<Long, Ballot> ballots = new HashMap<>();
        final Set<SimProcess> proposers = new HashSet<>();

        @Nullable
        List<LogRecord> chosen;
    }

    /** A pause or a takeover that began before the faults stopped may still cost an instance its slot. */
    private static final int MAX_SLOTS_IN_CALM = 3;

    final List<Resolution> resolutions = new ArrayList<>();

    /** Whether a log database has come back empty, or is down for good. */
    boolean hasStranger;

    private final World world;
    private final Judge judge;
    private final int majority;
    private final Map<String, History> slots = new HashMap<>();
    private final Map<String, SimProcess> owners = new HashMap<>();
    private final Map<TxId, Set<SimLogDatabase>> precommits = new HashMap<>();
    private final Map<SimProcess, Integer> slotsInCalm = new HashMap<>();
    private final Set<CoordinatorStart> verdicts = new HashSet<>();

    Ballots(World world, Judge judge, int members) {
        this.world = world;
        this.judge = judge;
        majority = members / 2 + 1;
    }

    static boolean isStart(String slot) {
        return slot.startsWith("start/");
    }

    static long startId(String slot) {
        return HexFormat.fromHexDigitsToLong(slot, slot.lastIndexOf('/') + 1, slot.length());
    }

    boolean reachedMajority(TxId tx) {
        return precommits.getOrDefault(tx, Set.of()).size() >= majority;
    }

    boolean hasVerdict(CoordinatorStart start) {
        return verdicts.contains(start);
    }

    String describe(String slot) {
        return isStart(slot)
                ? "start " + slot.substring(slot.length() - 4) + " of " + owners.get(slot)
                : slot.substring(0, slot.indexOf('/')) + " " + slot.substring(slot.length() - 4);
    }

    void beating(String slot, SimProcess owner) {
        if (owners.putIfAbsent(slot, owner) == null && world.isCalm()) {
            world.require(
                    slotsInCalm.merge(owner, 1, Integer::sum) <= MAX_SLOTS_IN_CALM,
                    Invariant.CONVERGENCE,
                    "%s takes slot after slot, although nothing fails",
                    owner);
        }
    }

    void precommitted(SimLogDatabase database, TxRecord txRecord) {
        Story story = judge.story(txRecord.tx());
        world.trace(database, "holds the pre-commit %s of %s", txRecord.kind(), story);
        if (txRecord.kind() == TxRecord.Kind.COMMIT) {
            precommits.computeIfAbsent(txRecord.tx(), tx -> new HashSet<>()).add(database);
        }
    }

    void collected(TxRecord txRecord) {
        world.see(SeenShared.PRECOMMIT_COLLECTED);
        if (txRecord.kind() == TxRecord.Kind.COMMIT) {
            requireEnded(judge.story(txRecord.tx()), "a heartbeat");
        }
    }

    void promised(SimLogDatabase database, String slot, long ballot, SimProcess proposer) {
        world.trace(database, "promises %s ballot %d for %s", proposer, ballot, describe(slot));
        History history = history(slot);
        history.promises.merge(new Attempt(ballot, proposer), 1, Integer::sum);
        if (history.proposers.add(proposer) && isStart(slot) && history.chosen == null) {
            if (history.proposers.stream().filter(SimProcess::isAlive).count() > 1) {
                world.see(SeenShared.COMPETING_TAKERS);
            }
            proposer.onCrash(() -> {
                if (history.chosen == null) {
                    world.see(
                            history.ballots.values().stream().anyMatch(one -> one.proposer == proposer)
                                    ? SeenShared.TAKER_DIED_AFTER_MINORITY_ACCEPTED
                                    : SeenShared.TAKER_DIED_AFTER_PROMISE);
                }
            });
        }
    }

    void accepted(SimLogDatabase database, String slot, long number, List<LogRecord> value, SimProcess proposer) {
        world.trace(database, "accepts ballot %d of %s for %s", number, proposer, describe(slot));
        History history = history(slot);
        world.require(
                history.promises.getOrDefault(new Attempt(number, proposer), 0) >= majority,
                Invariant.ONE_VALUE,
                "%s proposed a value without the promises of a majority",
                proposer);
        if (isStart(slot)) {
            for (Ballot other : history.ballots.values()) {
                if (!other.value.equals(value)) {
                    world.see(SeenShared.RIVAL_VALUES_ACCEPTED);
                } else if (other.proposer != proposer && value.size() > 1) {
                    world.see(SeenShared.VALUE_ADOPTED);
                }
            }
        }
        Ballot ballot = history.ballots.computeIfAbsent(number, unused -> new Ballot(value, proposer, new HashSet<>()));
        world.require(
                ballot.value.equals(value), Invariant.ONE_VALUE, "a ballot has two values for %s", describe(slot));
        ballot.acceptedBy.add(database);
        if (ballot.acceptedBy.size() >= majority && history.chosen == null) {
            history.chosen = value;
            choose(slot, value);
        } else if (ballot.acceptedBy.size() >= majority) {
            world.require(value.equals(history.chosen), Invariant.ONE_VALUE, "%s was chosen twice", describe(slot));
        }
    }

    /** A slot is settled as its chosen value, less the entries, which must have ended. */
    void settled(SimLogDatabase database, String slot, List<LogRecord> value) {
        world.trace(database, "settles %s", describe(slot));
        List<LogRecord> chosen = history(slot).chosen;
        List<LogRecord> kept = new ArrayList<>();
        for (LogRecord record : chosen == null ? List.<LogRecord>of() : chosen) {
            if (!(record instanceof TxRecord txRecord)) {
                kept.add(record);
            } else if (txRecord.kind() == TxRecord.Kind.COMMIT) {
                requireEnded(judge.story(txRecord.tx()), "a settled slot");
            }
        }
        world.require(kept.equals(value), Invariant.ONE_VALUE, "%s was settled as what was not chosen", describe(slot));
    }

    private void choose(String slot, List<LogRecord> value) {
        LogRecord last = value.get(value.size() - 1);
        if (last instanceof LogRecord.Covered covered) {
            verdicts.add(covered.start());
            noteTakeover(owners.get(slot));
            List<Story> committed = value.stream()
                    .filter(record -> record instanceof TxRecord txRecord && txRecord.kind() == TxRecord.Kind.COMMIT)
                    .map(record -> judge.story(((TxRecord) record).tx()))
                    .toList();
            world.trace("log", "the verdict on %s commits %s", describe(slot), committed);
            judge.stories.stream()
                    .filter(story -> story.tx.start().equals(covered.start()) && precommits.containsKey(story.tx))
                    .forEach(story -> checkVerdict(story, committed.contains(story)));
        } else if (last instanceof LogRecord.Ruling ruling) {
            resolutions.add(ruling.resolution());
            if (ruling.decision() != null) {
                Story story = judge.story(ruling.decision().tx());
                world.see(SeenShared.RULING_CHOSEN);
                world.trace(
                        "log",
                        "the ruling on %s is %s",
                        story,
                        ruling.resolution().outcome());
                // The shared log decides its own transactions, so a ruling on one excuses nothing.
                if (!story.tx.start().isShared()) {
                    judge.ruled(story, ruling.resolution().outcome());
                }
            }
        }
    }

    private void noteTakeover(@Nullable SimProcess owner) {
        if (hasStranger) {
            world.see(SeenShared.VERDICT_WITH_A_STRANGER);
        }
        if (owner != null && !owner.isAlive()) {
            world.see(SeenShared.TAKEN_OVER_WHEN_DEAD);
        } else if (owner != null) {
            world.see(owner.isPaused() ? SeenShared.TAKEN_OVER_WHEN_PAUSED : SeenShared.TAKEN_OVER_WHEN_RUNNING);
        }
    }

    private void checkVerdict(Story story, boolean commits) {
        if (!reachedMajority(story.tx)) {
            world.see(commits ? SeenShared.MINORITY_PRECOMMIT_COMMITTED : SeenShared.MINORITY_PRECOMMIT_ABORTED);
        } else if (!commits) {
            requireEnded(story, "the verdict");
        }
    }

    private void requireEnded(Story story, String what) {
        world.require(
                story.excused || !story.needsItsRecord(),
                Invariant.KEPT_DECISION,
                "%s left out the commit of %s while a branch was prepared",
                what,
                story);
    }

    private History history(String slot) {
        return slots.computeIfAbsent(slot, unused -> new History());
    }
}
