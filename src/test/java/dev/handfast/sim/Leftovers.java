package dev.handfast.sim;

import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.sim.Story.State;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** What has yet to end, or to be cleared away, although the faults that last do not stand in its way. */
final class Leftovers {

    private final Deployment deployment;
    private final Judge judge;
    private final List<Node> nodes;

    Leftovers(Deployment deployment, Judge judge, List<Node> nodes) {
        this.deployment = deployment;
        this.judge = judge;
        this.nodes = nodes;
    }

    /** Lazily, since it is asked in every round and mostly has something. */
    Stream<String> list() {
        return Stream.<Supplier<Stream<String>>>of(
                        this::branches, this::instances, this::requests, this::slots, this::receipts)
                .flatMap(Supplier::get);
    }

    private Stream<String> branches() {
        return judge.stories.stream()
                .filter(story -> isOpen(story) && !isRightlyBlocked(story))
                .map(Story::describe);
    }

    private static boolean isOpen(Story story) {
        return story.parts.stream()
                .anyMatch(part -> part.matters()
                        && !part.database.isDownForGood()
                        && (part.state == State.PREPARED || part.state == State.ACTIVE));
    }

    /** No log can tell, and the shard that is down may. */
    private boolean isRightlyBlocked(Story story) {
        // A prepare that came after the receipts had gone needs a ruling, and so every database, and its node may be
        // stored no more.
        if (story.late
                && (deployment.hasShardDown()
                        || (story.usesBrokers()
                                && deployment.shards.stream()
                                        .anyMatch(shard -> shard.receiptState(story.tx) == ReceiptState.FORGOTTEN
                                                && !shard.stores(story.tx.start()))))) {
            return true;
        }
        // A late prepare waits for its owner to hear the databases.
        if (story.late && isHeldByItsOwner(story)) {
            return true;
        }
        // The only database that had stored its node, or had its receipt, may be the one that is missing.
        if (story.usesBrokers()
                && story.parts.stream()
                        .anyMatch(part ->
                                !part.id.isOnBroker() && (part.database.isGone() || part.database.isDownForGood()))
                && story.parts.stream().noneMatch(part -> !part.id.isOnBroker() && part.state == State.ACTIVE)) {
            return true;
        }
        // A broker's branch that is left alone waits for every database that could have a receipt.
        if (deployment.hasShardDown()
                && story.parts.stream()
                        .allMatch(part -> part.id.isOnBroker()
                                || part.database.isDownForGood()
                                || (part.state != State.PREPARED
                                        && part.state != State.ACTIVE
                                        && !(part.hasReceipt && part.state == State.COMMITTED)))) {
            return !story.tx.start().hasDecidingDatabase();
        }
        return deployment.hasShardDown()
                && story.fate != LogHome.Fate.KEPT
                && (!story.isNamed() || touchesShardDown(story))
                && story.nothingCanTell();
    }

    private static boolean touchesShardDown(Story story) {
        return story.parts.stream().anyMatch(part -> part.database.isDownForGood() && !part.database.isGone());
    }

    private boolean mayStayListed(Story story) {
        return touchesShardDown(story) || (isOpen(story) && isRightlyBlocked(story));
    }

    private Stream<String> instances() {
        List<String> left = new ArrayList<>();
        for (Node node : nodes) {
            Instance instance = node.instance();
            if (instance == null ? !node.isGone() : !instance.isCutOff() && !instance.isReady()) {
                left.add(node + " is not ready");
            } else if (instance != null && !instance.isCutOff()) {
                instance.engine.lastReport().transactions().stream()
                        .filter(each -> !mayStayListed(judge.story(each.id())))
                        .forEach(each -> left.add(instance + " lists " + judge.story(each.id()) + " " + each.state()));
                instance.log.state().txRecords().stream()
                        .filter(each -> !mayStayListed(judge.story(each.tx())))
                        .forEach(each -> left.add(instance + " logs " + judge.story(each.tx()) + " " + each.kind()));
                if (instance.engine.hasInDoubt()
                        && !deployment.hasShardDown()
                        && !deployment.hasNodeDown()
                        && judge.stories.stream().noneMatch(this::mayStayListed)) {
                    left.add(instance + " has something in doubt");
                }
            }
        }
        return left.stream();
    }

    private Stream<String> requests() {
        return Stream.concat(deployment.shards.stream(), deployment.brokers.stream())
                .filter(SimDatabase::hasRequestOnItsWay)
                .map(shard -> "a request is on its way to " + shard);
    }

    private Stream<String> slots() {
        if (deployment.sharedLog == null) {
            return Stream.of();
        }
        Set<Long> waiting = judge.stories.stream()
                .filter(story -> mayStayListed(story) || isHeldByItsOwner(story))
                .map(story -> story.tx.start().id())
                .collect(Collectors.toSet());
        List<Instance> living = nodes.stream()
                .filter(node -> node.home == deployment.sharedLog)
                .map(Node::instance)
                .filter(Objects::nonNull)
                .toList();
        return deployment.sharedLog.leftovers(living, waiting).stream();
    }

    /** An owner that is cut off cannot see that others have finished its work. */
    private static boolean isHeldByItsOwner(Story story) {
        return story.owner.isCutOff()
                && story.owner.process.isAlive()
                && story.owner.log.start().equals(story.tx.start());
    }

    /** A shard that is down may hold any branch, and a log collects only for the starts that it covers. */
    private Stream<String> receipts() {
        if (deployment.retention.toSeconds() > 1
                || deployment.hasShardDown()
                || deployment.hasNodeDown()
                || judge.stories.stream().anyMatch(this::mayStayListed)) {
            return Stream.of();
        }
        return judge.stories.stream()
                .filter(story -> story.fate == LogHome.Fate.KEPT && !isHeldByItsOwner(story))
                .filter(story -> !story.tx.start().hasDecidingDatabase()
                        || (!story.late && deployment.shards.stream().noneMatch(SimDatabase::isGone)))
                .flatMap(story -> story.parts.stream())
                .filter(part ->
                        !part.database.isGone() && part.database.receiptState(part.id.tx()) == ReceiptState.RECEIPT)
                .map(part -> "the receipt of " + part + " is not collected");
    }
}
