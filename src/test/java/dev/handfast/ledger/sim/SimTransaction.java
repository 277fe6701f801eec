package dev.handfast.ledger.sim;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Tables;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * What the resource manager promises the ledger, without the protocol that keeps those promises: all branches end alike,
 * each in its own time, and the caller may not learn how.
 */
final class SimTransaction implements Databases.Transaction, Plan {

    final Instance instance;

    private final World world;
    private final String id;
    private final Set<String> names;
    private final Map<String, Wire> wires = new TreeMap<>();
    private final long began;
    private final long deadline;
    private Outcome outcome = Outcome.RUNNING;
    private String note = "";
    private boolean batch;
    private boolean decided;
    private boolean abandoned;

    SimTransaction(Instance instance, Collection<String> names, Duration limit) {
        this.instance = instance;
        this.names = new TreeSet<>(names);
        world = instance.world;
        id = world.newId("t");
        began = world.times.now();
        deadline = world.now() + limit.toNanos() / 1_000;
        world.unended.add(this);
    }

    <T> Databases.Ended<T> run(Databases.Work<T> work) {
        T result = null;
        try {
            result = work.run(this);
            if (result != null) {
                commit();
            }
            return new Databases.Ended<>(finish(), result, null);
        } catch (RuntimeException failure) {
            if (!(failure instanceof ShardException
                    || Instance.isOrdinary(failure)
                    || failure.getClass().getSimpleName().equals("MoveWaitsException"))) {
                world.unexpected(failure);
            }
            world.log(() -> "  " + id + " fails: " + failure);
            return new Databases.Ended<>(finish(), result, failure);
        }
    }

    private void commit() {
        names.forEach(this::wire);
        if (world.now() > deadline || wires.values().stream().anyMatch(Wire::isLost)) {
            throw failure();
        }
        List<Wire> writers = new ArrayList<>(
                wires.values().stream().filter(wire -> wire.session.wrote()).toList());
        Collections.shuffle(writers, new Random(world.random.nextLong()));
        // A branch that only read frees its locks before the others commit.
        wires.values().stream().filter(wire -> !writers.contains(wire)).forEach(wire -> wire.end(false));
        if (writers.size() == 1) {
            commitAlone(writers.get(0));
        } else {
            commitInTwoPhases(writers);
        }
    }

    private void commitAlone(Wire wire) {
        outcome = Outcome.UNKNOWN;
        wire.send();
        wire.awaitsDecision = true;
        decide();
        if (world.chance(10 * world.faultRate)) {
            world.see(Event.COMMIT_LANDED_LATE, id);
            throw failure();
        }
        apply(wire);
        wire.receive();
        outcome = Outcome.COMMITTED;
    }

    private void commitInTwoPhases(List<Wire> writers) {
        for (Wire wire : writers) {
            wire.send();
            wire.awaitsDecision = true;
            wire.receive();
        }
        if (world.chance(5 * world.faultRate)) {
            world.see(Event.DECISION_UNKNOWN, id);
            outcome = Outcome.UNKNOWN;
            if (world.chance(0.5)) {
                decide();
            }
            throw failure();
        }
        decide();
        outcome = Outcome.COMMITTING;
        for (Wire wire : writers) {
            boolean changesMap = wire.session.wrote(SimShard.Own.MAP);
            try {
                if (world.chance((changesMap ? 60 : 10) * world.faultRate)) {
                    wire.drop(0);
                }
                wire.send();
                apply(wire);
            } catch (ShardException leftToRecovery) {
                world.log(() -> "  " + id + " is left to recovery on " + wire.server.shard.name);
            }
            if (changesMap && isUnended() && world.chance(0.6)) {
                world.duringHandOver.run();
                world.scheduler.sleep(world.upTo(40 * world.latency));
            }
        }
        outcome = isUnended() ? Outcome.COMMITTING : Outcome.COMMITTED;
    }

    private void decide() {
        decided = true;
        world.log(() -> "  " + id + " is decided");
        wires.values().stream().filter(wire -> batch && !wire.hasEnded()).forEach(wire -> {
            world.books.decided(wire.session);
            world.times.decided(wire.session.writtenRows(), began);
        });
    }

    private void apply(Wire wire) {
        if (!wire.hasEnded()) {
            world.log(() -> "  " + id + (decided ? " commits on " : " rolls back on ") + wire.server.shard.name);
            List<Row> rows = decided ? wire.session.writtenRows() : List.of();
            boolean changesOwners =
                    decided && (wire.session.wrote(SimShard.Own.MAP) || wire.session.wrote(Tables.ACCOUNT));
            wire.end(decided);
            world.books.shown(rows);
            if (changesOwners && world.unended.stream().noneMatch(SimTransaction::isHalfWay)) {
                world.books.checkOwners();
            }
        }
    }

    Stream<Row> writtenRows() {
        return wires.values().stream().flatMap(wire -> wire.session.writtenRows().stream());
    }

    private boolean isHalfWay() {
        return decided && isUnended();
    }

    private boolean isUnended() {
        return wires.values().stream().anyMatch(wire -> !wire.hasEnded());
    }

    private Outcome finish() {
        instance.checkRunning();
        outcome = outcome == Outcome.RUNNING ? Outcome.ABORTED : outcome;
        wires.values().stream()
                .filter(wire -> !wire.isLost() && (outcome == Outcome.ABORTED || !wire.awaitsDecision))
                .forEach(wire -> wire.end(false));
        abandon();
        return outcome;
    }

    /** Leaves whatever has not ended to recovery. */
    void abandon() {
        if (!abandoned) {
            abandoned = true;
            recover(false);
        }
    }

    private void recover(boolean now) {
        for (Wire wire : wires.values()) {
            if (now && wire.server.up && world.chance(0.7)) {
                apply(wire);
            }
        }
        if (isUnended()) {
            world.later(world.upTo(world.chance(0.85) ? 200 * World.MILLIS : 4 * World.SECONDS), () -> recover(true));
        } else {
            world.unended.remove(this);
        }
    }

    /** As {@link Handfast#unfinished} would find it on another instance, which sees only what is prepared. */
    boolean isPreparedOn(String shard) {
        return isTwoPhase()
                && wires.containsKey(shard)
                && wires.get(shard).awaitsDecision
                && !wires.get(shard).hasEnded();
    }

    private boolean isTwoPhase() {
        return wires.values().stream().filter(wire -> wire.awaitsDecision).count() > 1 || !decided;
    }

    boolean isRunningOn(Instance other) {
        return instance == other && !abandoned;
    }

    /** Null unless recovery lists it. Only its owner has its note. */
    InDoubt.Transaction inDoubtFor(Instance other) {
        if (!abandoned || wires.keySet().stream().noneMatch(this::isPreparedOn)) {
            return null;
        }
        boolean known = instance.slot == other.slot && (outcome != Outcome.UNKNOWN || instance != other);
        List<InDoubt.Branch> branches = wires.entrySet().stream()
                .filter(wire -> wire.getValue().awaitsDecision)
                .map(wire -> new InDoubt.Branch(
                        wire.getKey(),
                        !wire.getValue().hasEnded()
                                ? InDoubt.BranchState.PREPARED
                                : decided ? InDoubt.BranchState.COMMITTED : InDoubt.BranchState.ROLLED_BACK,
                        id))
                .toList();
        Decision decision = !known ? Decision.UNKNOWN : decided ? Decision.COMMIT : Decision.ABORT;
        return new InDoubt.Transaction(
                id, InDoubt.State.COMMITTING, decision, 0, "", branches, instance.slot == other.slot ? note : "", true);
    }

    private Wire wire(String shard) {
        if (!names.contains(shard)) {
            throw new IllegalStateException(shard + " is not among " + names);
        }
        if (world.now() > deadline || !instance.databases.names().contains(shard)) {
            throw failure();
        }
        return wires.computeIfAbsent(shard, name -> new Wire(instance, name, id));
    }

    private ShardException failure() {
        return new ShardException(ShardException.Kind.FAILED, null, id + " failed", "");
    }

    @Override
    public Plan plan() {
        return this;
    }

    @Override
    public Shard on(String shard) {
        boolean first = !wires.containsKey(shard);
        Wire wire = wire(shard);
        if (first) {
            wire.session.requireKnownVersion();
        }
        return Wire.through(shard, wire::call);
    }

    /** One after the other in any order, which others cannot tell from at once. */
    @Override
    public void onEach(List<String> shards, Consumer<Shard> visit) {
        batch = true;
        List<String> order = new ArrayList<>(shards);
        Collections.rotate(order, world.random.nextInt(3));
        order.forEach(this::wire);
        order.forEach(shard -> visit.accept(Wire.through(shard, wire(shard)::call)));
    }

    @Override
    public void onEach(List<String> databases, Visit visit) {
        throw new UnsupportedOperationException("There is no JDBC here");
    }

    @Override
    public String id() {
        return id;
    }

    @Override
    public void note(String text) {
        note = text;
    }

    @Override
    public void onlyRead(String database) {
        world.require(
                !wires.containsKey(database) || !wires.get(database).session.wrote(),
                Promise.NO_UNEXPECTED_FAILURE,
                () -> id + " wrote on " + database);
    }

    @Override
    public Outcome outcome() {
        return outcome;
    }

    @Override
    public Outcome outcome(String database) {
        return outcome == Outcome.COMMITTING
                        && abandoned
                        && (!wires.containsKey(database) || wires.get(database).hasEnded())
                ? Outcome.COMMITTED
                : outcome;
    }

    @Override
    public Set<String> troubled(Duration patience) {
        return wires.keySet().stream()
                .filter(name -> wires.get(name).isTroubled(patience.toNanos() / 1_000))
                .collect(Collectors.toCollection(TreeSet::new));
    }

    @Override
    public void giveUpOn(String database) {
        world.see(Event.SHARD_GIVEN_UP_ON, id + " " + database);
        wires.get(database).drop(world.upTo(100 * World.MILLIS));
    }
}
