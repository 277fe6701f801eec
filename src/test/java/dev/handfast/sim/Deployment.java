package dev.handfast.sim;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The databases of a schedule, the settings that name them, and the fault that lasts, if there is one. */
final class Deployment {

    final List<SimDatabase> shards = new ArrayList<>();
    final List<SimDatabase> brokers = new ArrayList<>();
    final @Nullable SharedLogHome sharedLog;
    final Duration retention;

    private final World world;
    private @Nullable LastingFault planned;
    private @Nullable SimDatabase toAdd;
    private @Nullable SimDatabase toRemove;

    Deployment(World world, Judge judge) {
        this.world = world;
        int count = world.chance(0.1) ? world.between(7, 9) : world.oneOf(List.of(2, 2, 2, 3, 3, 4));
        if (world.brokers && world.chance(0.3)) {
            count = 1;
            world.see(SeenWithoutReceipts.SOLE_DATABASE);
        }
        while (shards.size() < count) {
            shards.add(new SimDatabase(world, judge, Character.toString('a' + shards.size())));
        }
        sharedLog = world.shared ? new SharedLogHome(world, judge, shards) : null;
        retention = Duration.ofMillis(world.oneOf(List.of(10, 1_000, 600_000)));
        if (!world.faultless && count > 3 && world.chance(0.4)) {
            toAdd = shards.get(count - 1);
            world.scheduler.instant(world.delay(3_000), this::addShard);
        }
        if (!world.faultless && world.chance(0.4)) {
            planned = world.oneOf(Stream.of(LastingFault.values())
                    .filter(fault ->
                            (world.shared || !fault.needsSharedLog()) && (world.brokers || !fault.needsBrokers()))
                    .toList());
        }
        for (int nodes = world.brokers ? world.between(1, 3) : 0; brokers.size() < nodes; ) {
            SimDatabase node = new SimDatabase(world, judge, "n" + (brokers.size() + 1));
            node.mayUndoCommits = planned == null && retention.toSeconds() > 1;
            brokers.add(node);
        }
        if (world.deciding && world.chance(0.4)) {
            shards.forEach(shard -> shard.keepsSessions = true);
        }
    }

    /** The shards that an instance may name as its deciding database. Nothing strikes those for good. */
    List<SimDatabase> deciders() {
        return world.deciding ? shards.subList(0, Math.min(2, shards.size())) : List.of();
    }

    /** The nodes that the operator has written off by now. */
    Set<Long> lostBrokers() {
        return brokers.stream()
                .filter(node -> node.isGone() && world.isCalm())
                .map(node -> node.id)
                .collect(Collectors.toSet());
    }

    boolean hasNodeDown() {
        return brokers.stream().anyMatch(node -> node.isDownForGood() && !node.isGone());
    }

    /** What an instance that starts now is given. */
    List<SimDatabase> settings() {
        List<SimDatabase> all = new ArrayList<>(shards);
        all.addAll(sharedLog == null ? List.of() : sharedLog.witnesses());
        all.removeIf(database -> database == toAdd || (database == toRemove && world.isCalm()));
        return all;
    }

    boolean hasShardDown() {
        return shards.stream().anyMatch(shard -> shard.isDownForGood() && !shard.isGone());
    }

    private void addShard() {
        world.trace("world", "%s is added to the settings", toAdd);
        world.see(Seen.SHARD_ADDED);
        toAdd = null;
    }

    /** Called at a decision, when the fault does the most harm, and now and then. */
    void maybeStrike(Instance instance) {
        if (planned == null || world.isCalm() || !world.chance(0.4) || !strike(planned, instance)) {
            return;
        }
        world.see(planned);
        planned = null;
    }

    private boolean strike(LastingFault fault, Instance instance) {
        if (fault == LastingFault.INSTANCE_CUT_OFF) {
            if (instance.node.home != sharedLog
                    || world.deciding
                    || shards.stream().anyMatch(sharedLog::isOn)) {
                return false;
            }
            world.trace(instance, "!! %s", fault);
            instance.cutOffFrom(shards);
            return true;
        }
        if (fault.needsBrokers()) {
            SimDatabase node = world.oneOf(brokers);
            world.trace(node, "!! %s", fault);
            node.goDownForGood();
            if (fault == LastingFault.NODE_LOST) {
                node.loseData();
            }
            return true;
        }
        boolean ofWitness = fault == LastingFault.WITNESS_DOWN || fault == LastingFault.WITNESS_EMPTIED;
        List<SimDatabase> among = ofWitness ? sharedLog.witnesses() : shards;
        SimDatabase victim = among.isEmpty() ? null : world.oneOf(among);
        if (victim == null
                || victim == toAdd
                || deciders().contains(victim)
                || (!ofWitness && shards.size() == 1)
                || (fault == LastingFault.SHARD_EMPTIED && !sharedLog.hasBound(victim))
                || (sharedLog != null && !sharedLog.spare(victim))) {
            return false;
        }
        world.trace(victim, "!! %s", fault);
        if (fault == LastingFault.SHARD_REMOVED || fault == LastingFault.SHARD_EMPTIED) {
            toRemove = victim;
            victim.loseData();
        }
        if (fault == LastingFault.WITNESS_EMPTIED || fault == LastingFault.SHARD_EMPTIED) {
            victim.comeBackEmpty();
            sharedLog.empty(victim);
        } else {
            victim.goDownForGood();
        }
        return true;
    }
}
