package dev.handfast.sim;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.commit.Protocol;
import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.sim.Story.State;
import java.util.NoSuchElementException;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Reads the in-doubt list, and rules on what it may. Whatever it leaves alone, recovery has to finish by itself. */
final class Operator {

    private final World world;
    private final Judge judge;
    private final String name;
    private @Nullable Instance busyAt;

    Operator(World world, Judge judge, String name) {
        this.name = name;
        this.world = world;
        this.judge = judge;
    }

    void visit(Instance instance) {
        if (!instance.engine.hasInDoubt() || !instance.hasCurrentSettings()) {
            return;
        }
        for (InDoubt.Transaction listed :
                world.shuffled(instance.engine.lastReport().transactions())) {
            Story story = judge.story(listed.id());
            world.see(listed.state());
            world.require(
                    !listed.allBranchesListed()
                            || listed.decision() != Decision.UNKNOWN
                            || story.parts.stream()
                                            .filter(story::hasVote)
                                            .map(part -> part.database)
                                            .distinct()
                                            .count()
                                    <= listed.branches().size(),
                    Invariant.TRUE_ANSWER,
                    "%s calls a part of the branches of %s all",
                    instance,
                    story);
            if (listed.state() == InDoubt.State.DAMAGED) {
                world.require(story.excused, Invariant.NO_FALSE_ALARM, "DAMAGED: %s", story.describe());
                resolve(instance, story, listed.decision(), Set.of());
            } else if (listed.decision() != Decision.UNKNOWN) {
                if (lacksOnlyWhatIsGone(story, listed)) {
                    resolve(instance, story, listed.decision(), Set.of());
                }
            } else if (listed.state() == InDoubt.State.BLOCKED
                    && world.isCalm()
                    && !story.any(State.PREPARED)
                    && lacksOnlyWhatIsGone(story, listed)) {
                // Only the branch that is to be written off keeps it listed.
                resolve(
                        instance,
                        story,
                        story.any(State.COMMITTED) ? Decision.COMMIT : Decision.ABORT,
                        databases(listed));
            } else if (listed.state() == InDoubt.State.BLOCKED && story.late && isForgotten(story, instance)) {
                // The operator reads the outcome from the data.
                world.see(SeenWithoutReceipts.RULING_ON_FORGOTTEN);
                resolve(
                        instance,
                        story,
                        story.any(State.COMMITTED) ? Decision.COMMIT : Decision.ABORT,
                        databases(listed));
            } else if (listed.state() == InDoubt.State.BLOCKED
                    && story.excused
                    && story.usesBrokers()
                    && !story.any(State.COMMITTED)
                    && story.tx.start().protocol() == Protocol.PRESUMED_COMMIT
                    && world.isCalm()) {
                // Its database's branch was rolled back by hand, after the log had forgotten the commit.
                resolve(instance, story, Decision.ABORT, databases(listed));
            } else if (world.shared && instance.node.home instanceof DecidingHome) {
                world.trace("operator", "leaves %s to the shared log", story);
            } else if (listed.state() == InDoubt.State.BLOCKED && isOrphan(story, instance)) {
                rule(instance, story, listed);
            } else if (listed.state() == InDoubt.State.BLOCKED
                    && story.tx.start().isShared()
                    && world.strikes(Fault.HASTY_OPERATOR, "operator")) {
                resolve(instance, story, choose(story), Set.of());
            }
        }
    }

    private void rule(Instance instance, Story story, InDoubt.Transaction listed) {
        if (story.ruling == null && !story.excused && !story.couldCommit() && world.chance(0.5)) {
            // It is up to the engine to refuse this.
            world.see(Seen.COMMIT_RULING_WITHOUT_A_BRANCH);
            resolve(instance, story, Decision.COMMIT, Set.of());
        } else if (world.isCalm() ? story.nothingCanTell() : world.strikes(Fault.HASTY_OPERATOR, "operator")) {

            Decision outcome = choose(story);
            resolve(
                    instance,
                    story,
                    outcome,
                    story.couldCommit() || outcome == Decision.ABORT ? databases(listed) : Set.of());
        }
    }

    /** A node that the instance has yet to find is missing too, and is not to be written off. */
    private static boolean lacksOnlyWhatIsGone(Story story, InDoubt.Transaction listed) {
        long missing = listed.branches().stream()
                .filter(branch -> branch.gid().isEmpty())
                .count();
        long gone = story.parts.stream()
                .map(part -> part.database)
                .filter(SimDatabase::isGone)
                .filter(database -> listed.branches().stream()
                        .noneMatch(branch -> branch.database().equals(database.toString())
                                && !branch.gid().isEmpty()))
                .distinct()
                .count();
        // A node may have been stored only in the database that is gone.
        return missing > 0 && (!story.usesBrokers() || missing <= gone || (gone > 0 && !story.any(State.PREPARED)));
    }

    private static Set<String> databases(InDoubt.Transaction listed) {
        return listed.branches().stream().map(InDoubt.Branch::database).collect(Collectors.toSet());
    }

    private boolean isForgotten(Story story, Instance instance) {
        return world.isCalm()
                && !story.any(State.ACTIVE)
                && instance.participants.stream().anyMatch(each -> each.heard(story.tx) == ReceiptState.FORGOTTEN);
    }

    /** An old copy may still hold the decision, so only its own node is asked to rule. */
    private static boolean isOrphan(Story story, Instance instance) {
        return story.fate == LogHome.Fate.LOST
                || (story.fate == LogHome.Fate.STALE && story.owner.node == instance.node);
    }

    private Decision choose(Story story) {
        if (story.ruling != null && !story.excused && !world.shared) {
            return story.ruling;
        }
        return world.chance(0.5) ? Decision.COMMIT : Decision.ABORT;
    }

    private void resolve(Instance instance, Story story, Decision outcome, Set<String> participants) {
        if (busyAt != null && busyAt.process.isAlive()) {
            return;
        }
        busyAt = instance;
        instance.process.activity(0, () -> {
            world.trace("operator", "asks %s to resolve %s as %s", instance, story, outcome);
            // The shared log may choose a ruling long after it was asked for, and after another was.
            story.contraryWasVisible =
                    !world.shared && (outcome == Decision.COMMIT ? !story.couldCommit() : story.any(State.COMMITTED));
            try {
                Resolution made =
                        instance.engine.resolve(story.tx.toString(), outcome, name, "simulated", participants);
                if (!made.writtenOff().isEmpty()) {
                    world.see(Seen.WRITTEN_OFF);
                }
                world.require(
                        made.state() != InDoubt.State.BLOCKED
                                || story.ruling == outcome
                                || story.tx.start().isShared(),
                        Invariant.TRUE_ANSWER,
                        "a ruling on %s was confirmed that does not stand",
                        story);
                world.see(Seen.RULING);
            } catch (ResolutionRefusedException refusal) {
                world.see(Seen.RULING_REFUSED);
                world.trace("operator", "is refused: %s", refusal.getMessage());
            } catch (NoSuchElementException ended) {
                world.trace("operator", "finds that %s has ended", story);
            } catch (IllegalStateException unrecorded) {
                world.require(
                        world.shared || world.deciding || instance.log.failure() != null,
                        Invariant.NO_EXCEPTION,
                        "%s",
                        unrecorded);
            }
            busyAt = null;
        });
    }
}
