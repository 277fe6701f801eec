package dev.handfast.sim;

import dev.handfast.Plan.Outcome;
import dev.handfast.commit.Branch;
import dev.handfast.commit.CommitResult;
import dev.handfast.commit.Coordinator;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.SealedTransaction;
import dev.handfast.sim.Story.Part;
import dev.handfast.sim.Story.State;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/** The application: it runs transactions of every shape, and asks whether earlier ones have finished. */
final class Client {

    private final World world;
    private final Judge judge;
    private final OuterManager outer;
    private final double subordinateShare;

    Client(World world, Judge judge, OuterManager outer) {
        this.world = world;
        this.judge = judge;
        this.outer = outer;
        subordinateShare = !world.shared && world.chance(0.3) ? 0.6 : 0;
    }

    /** False if the instance has too few databases to offer. */
    boolean submit(Instance instance) {
        List<SimParticipant> available = available(instance);
        if (available.size() < 2 || (world.faultless && instance.log.failure() != null)) {
            return false;
        }
        List<SimParticipant> chosen = available.subList(
                0,
                world.between(
                        available.size() > 6 && world.chance(0.7) ? 7 : world.chance(0.1) ? 1 : 2, available.size()));
        instance.process.activity(world.between(0, 3), () -> transact(instance, chosen));
        return true;
    }

    /** A transaction that has no reason to fail. */
    void probe(Instance instance) {
        List<SimParticipant> healthy = available(instance).stream()
                .filter(each -> !each.link.database.isDownForGood() && !each.link.database.isGone())
                .limit(2)
                .toList();
        instance.process.activity(0, () -> instance.probed = transact(instance, healthy).answer == Outcome.COMMITTED);
    }

    private List<SimParticipant> available(Instance instance) {
        return world.shuffled(instance.participants.stream()
                .filter(each -> !each.isWitness() && instance.isAvailable(each))
                .toList());
    }

    void lookUp(Instance instance) {
        Story story = world.oneOf(judge.stories);
        // Another process's transaction is known only from its rows: before that, nothing shows that it is running.
        if (story.owner == instance || story.any(State.COMMITTED)) {
            instance.process.activity(0, () -> askUnfinished(instance, story));
        }
    }

    private Story transact(Instance instance, List<SimParticipant> chosen) {
        Coordinator coordinator = instance.engine.coordinator();
        boolean planned = world.chance(0.6);
        world.see(!planned ? Seen.UNNAMED : chosen.size() > 6 ? Seen.WIDE : Seen.NAMED);
        NamedParticipants named = planned
                ? NamedParticipants.of(
                        chosen.stream().map(SimParticipant::knownId).toList())
                : NamedParticipants.UNNAMED;
        Story story = judge.begin(coordinator.begin(), named, instance);
        List<SimBranch> branches =
                chosen.stream().map(each -> new SimBranch(each, judge, story)).toList();
        world.trace(
                instance, "begins %s, number %d, %s", story.parts, story.tx.sequence(), planned ? "named" : "unnamed");
        String note = "n".repeat(world.chance(0.3) ? world.between(1, 1_200) : 0);
        SealedTransaction tx = new SealedTransaction(story.tx, named, new ArrayList<Branch>(branches), note);

        CommitResult result;
        if (!work(story, branches)) {
            result = coordinator.rollback(tx, null);
        } else if (world.chance(subordinateShare)) {
            result = outer.commit(story, tx);
        } else {
            result = coordinator.commit(tx);
        }
        instance.process.requireAlive();
        judge.answered(story, result.outcome());
        if (result.outcome() != Outcome.ABORTED && world.chance(result.cause() == null ? 0.1 : 0.7)) {
            askUnfinished(instance, story);
        }
        return story;
    }

    private boolean work(Story story, List<SimBranch> branches) {
        int writers = 0;
        try {
            for (SimBranch branch : branches) {
                if (world.chance(0.85)) {
                    branch.work(true);
                    writers++;
                } else if (!story.isNamed() || world.chance(0.5)) {
                    branch.work(false);
                    world.see(Seen.READER);
                }
            }
        } catch (ParticipantException failure) {
            return false;
        }
        if (writers == 1) {
            world.see(Seen.LONE_WRITER);
        }
        return !world.strikes(Fault.APPLICATION_ROLLBACK, story.owner);
    }

    private void askUnfinished(Instance instance, Story story) {
        List<Part> parts = world.shuffled(story.parts).subList(0, world.between(1, story.parts.size()));
        if (parts.stream()
                .anyMatch(part ->
                        instance.participants.stream().noneMatch(each -> each.link.database == part.database))) {
            return;
        }
        Set<String> names = parts.stream().map(part -> part.database.toString()).collect(Collectors.toSet());
        boolean deceived = story.fate == LogHome.Fate.STALE && instance.node.home.isUnexposedCopy();
        boolean finished =
                instance.engine.unfinished(Set.of(story.tx.toString()), names).isEmpty();
        world.see(finished ? Seen.ANSWERED_FINISHED : Seen.ANSWERED_UNFINISHED);
        world.trace(instance, "calls %s %s", parts, finished ? "finished" : "unfinished");
        if (finished && !deceived) {
            parts.forEach(part -> part.saidFinished = true);
        }
    }
}
