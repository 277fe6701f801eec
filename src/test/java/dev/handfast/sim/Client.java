package dev.handfast.sim;

import dev.handfast.Plan.Outcome;
import dev.handfast.commit.Branch;
import dev.handfast.commit.BranchId;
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
import java.util.stream.Stream;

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
        int least = world.brokers ? 1 : 2;
        if (available.size() < least
                || (world.faultless
                        && (instance.log.failure() != null
                                || (instance.node.home instanceof DecidingHome && !instance.isRegistered())))) {
            return false;
        }
        List<SimParticipant> chosen = available.subList(
                0,
                world.between(
                        available.size() > 6 && world.chance(0.7) ? 7 : world.chance(0.1) ? least - 1 : least,
                        available.size()));
        instance.process.activity(
                world.between(0, 3), () -> transact(instance, chosen, sessions(instance, chosen.isEmpty())));
        return true;
    }

    /** A transaction that has no reason to fail. */
    void probe(Instance instance) {
        List<SimParticipant> healthy = available(instance).stream()
                .filter(each -> !each.link.database.isDownForGood() && !each.link.database.isGone())
                .limit(2)
                .toList();
        instance.process.activity(
                0, () -> instance.probed = transact(instance, healthy, List.of()).answer == Outcome.COMMITTED);
    }

    /** The nodes of a transaction's sessions, which may be the same one twice. */
    private List<SimBrokerNode> sessions(Instance instance, boolean needed) {
        List<SimBrokerNode> nodes = new ArrayList<>();
        for (int count = !world.brokers ? 0 : world.oneOf(needed ? List.of(1, 2, 2) : List.of(0, 1, 1, 1, 2));
                count > 0;
                count--) {
            Stream.ofNullable(instance.meet(world.oneOf(instance.node.deployment.brokers)))
                    .forEach(nodes::add);
        }
        if (nodes.size() > 1) {
            world.see(
                    nodes.get(0) == nodes.get(1)
                            ? SeenWithoutReceipts.TWO_SESSIONS_ON_A_NODE
                            : SeenWithoutReceipts.SEVERAL_NODES);
        }
        return nodes;
    }

    /** As GlobalTransaction chooses it. */
    private Branch receiptBranch(Instance instance, Story story) throws ParticipantException {
        SimParticipant keeper = available(instance).stream()
                .filter(each -> !story.tx.start().hasDecidingDatabase()
                        || story.tx.start().decidesIn(each.knownId()))
                .findFirst()
                .orElseThrow(() -> ParticipantException.refused("no database can keep the receipt", null));
        world.see(SeenWithoutReceipts.RECEIPT_ONLY_BRANCH);
        return new SimBranch(keeper, judge, story).forTheReceipt();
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

    private Story transact(Instance instance, List<SimParticipant> chosen, List<SimBrokerNode> sessions) {
        Coordinator coordinator = instance.engine.coordinator();
        boolean deciding = instance.node.home instanceof DecidingHome;
        boolean planned = world.chance(0.6) && !deciding && !chosen.isEmpty();
        world.see(!planned ? Seen.UNNAMED : chosen.size() > 6 ? Seen.WIDE : Seen.NAMED);
        NamedParticipants named = planned
                ? NamedParticipants.of(
                        chosen.stream().map(SimParticipant::knownId).toList())
                : NamedParticipants.UNNAMED;
        Story story = judge.begin(coordinator.begin(), named, instance);
        List<SimBranch> branches = new ArrayList<>();
        chosen.forEach(each -> branches.add(new SimBranch(each, judge, story)));
        List<SimDatabase> shards = instance.node.deployment.shards;
        NamedParticipants sole =
                new NamedParticipants(shards.size() == 1 && !deciding ? List.of(shards.get(0).id) : List.of(), false);
        sessions.forEach(node -> branches.add(
                new SimBranch(node, judge, story, new BranchId(story.tx, node.id(), sole, branches.size() + 1))));
        world.trace(
                instance, "begins %s, number %d, %s", story.parts, story.tx.sequence(), planned ? "named" : "unnamed");
        String note = "n".repeat(world.chance(0.3) ? world.between(1, 1_200) : 0);
        SealedTransaction tx = new SealedTransaction(
                story.tx, named, new ArrayList<Branch>(branches), note, "", () -> receiptBranch(instance, story));

        CommitResult result;
        if (!work(story, branches)) {
            result = coordinator.rollback(tx, null);
        } else if (world.chance(subordinateShare) && !deciding) {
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
        boolean serializable = world.ordered && world.chance(0.5);
        try {
            for (SimBranch branch : branches) {
                if (world.chance(0.85) || branch.isOnBroker()) {
                    branch.work(true, serializable);
                    writers++;
                } else if (!story.isNamed() || world.chance(0.5)) {
                    branch.work(false, serializable);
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
        // The answer rests on ending the session of a commit whose reply was lost.
        if (story.parts.isEmpty() || story.parts.stream().anyMatch(part -> part.database.keepsSessions)) {
            return;
        }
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
