package dev.handfast.sim;

import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.TxRecord;
import dev.handfast.log.shared.Acceptor;
import dev.handfast.log.shared.Acceptor.Contents;
import dev.handfast.log.shared.Acceptor.Heartbeat;
import dev.handfast.log.shared.Acceptor.SlotStatus;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;

/** The shared log's tables on one server, with the statements of PostgresAcceptor. Each method is atomic and durable. */
final class SimLogDatabase {

    private static final long RECENT_MILLIS = 10_000;

    private static final class Slot {
        final Map<Long, TxRecord> precommits = new TreeMap<>();
        List<LogRecord> value = List.of();
        List<Long> stuck = List.of();
        long promised;
        long accepted;
        long beats;
        long settledMillis;

        boolean isSettled() {
            return accepted == Acceptor.SETTLED;
        }
    }

    final SimDatabase server;

    private final World world;
    private final Ballots ballots;
    private final Map<String, Slot> slots = new LinkedHashMap<>();
    private long memberId;

    SimLogDatabase(World world, Ballots ballots, SimDatabase server) {
        this.world = world;
        this.ballots = ballots;
        this.server = server;
        memberId = world.random.nextLong();
    }

    long memberId() {
        return memberId;
    }

    /** For longer than an instance trusts its last look at the log. */
    boolean hasSettled(String suffix) {
        return slots.entrySet().stream()
                .anyMatch(slot -> slot.getKey().endsWith(suffix)
                        && slot.getValue().isSettled()
                        && world.now() - slot.getValue().settledMillis > 2_000);
    }

    void comeBackEmpty() {
        server.crash();
        slots.clear();
        memberId = world.random.nextLong();
    }

    void requireMember(long member) throws ParticipantException {
        if (member != memberId) {
            world.see(SeenShared.STRANGER_REFUSED);
            throw ParticipantException.unanswered("it has come back empty", null);
        }
    }

    boolean beat(String name, Heartbeat heartbeat) {
        Slot slot = create(name);
        slot.precommits.entrySet().removeIf(held -> {
            boolean finished =
                    held.getKey() <= heartbeat.upTo() && !heartbeat.open().contains(held.getKey());
            if (finished) {
                ballots.collected(held.getValue());
            }
            return finished;
        });
        if (slot.promised == 0) {
            slot.beats++;
            slot.stuck = heartbeat.stuck();
        }
        return slot.promised == 0;
    }

    boolean precommit(String name, Map<Long, TxRecord> txRecords) {
        Slot slot = slots.get(name);
        if (slot == null) {
            return false;
        }
        if (slot.promised != 0) {
            world.see(SeenShared.PROMISE_STOPPED_PRECOMMIT);
            return false;
        }
        txRecords.forEach((position, txRecord) -> {
            if (slot.precommits.putIfAbsent(position, txRecord) == null) {
                ballots.precommitted(this, txRecord);
            }
        });
        return true;
    }

    boolean promise(String name, long ballot, SimProcess from) {
        Slot slot = create(name);
        if (slot.promised >= ballot) {
            return false;
        }
        slot.promised = ballot;
        ballots.promised(this, name, ballot, from);
        return true;
    }

    Contents read(String name) throws ParticipantException {
        Slot slot = slots.get(name);
        if (slot == null) {
            throw ParticipantException.unanswered("no such slot", null);
        }
        return new Contents(slot.promised, slot.accepted, slot.value, new TreeMap<>(slot.precommits));
    }

    boolean accept(String name, long ballot, List<LogRecord> value, SimProcess from) {
        Slot slot = create(name);
        if (slot.promised > ballot) {
            world.see(SeenShared.PROMISE_STOPPED_ACCEPT);
            return false;
        }
        slot.promised = ballot;
        slot.accepted = ballot;
        slot.value = List.copyOf(value);
        ballots.accepted(this, name, ballot, slot.value, from);
        return true;
    }

    boolean settle(String name, List<LogRecord> value) {
        Slot slot = create(name);
        if (!slot.isSettled()) {
            slot.promised = Acceptor.SETTLED;
            slot.accepted = Acceptor.SETTLED;
            slot.value = List.copyOf(value);
            slot.settledMillis = world.now();
            ballots.settled(this, name, slot.value);
        }
        slot.precommits.clear();
        slot.beats = 0;
        slot.stuck = List.of();
        return true;
    }

    List<SlotStatus> slotStatus(boolean history) {
        List<SlotStatus> statuses = new ArrayList<>();
        slots.forEach((name, slot) -> {
            if (!slot.isSettled() || history || world.now() - slot.settledMillis < RECENT_MILLIS) {
                statuses.add(new SlotStatus(
                        name,
                        slot.promised,
                        slot.accepted,
                        slot.beats,
                        slot.stuck,
                        slot.isSettled() ? slot.value : null));
            }
        });
        return statuses;
    }

    /** The pre-commits that are still here, and the starts that are neither settled nor among the living. */
    List<String> leftovers(Set<Long> livingStarts, Set<Long> waiting) {
        List<String> left = new ArrayList<>();
        slots.forEach((name, slot) -> {
            if (Ballots.isStart(name) && waiting.contains(Ballots.startId(name))) {
                return;
            }
            if (!slot.precommits.isEmpty()) {
                left.add(this + " holds pre-commits in " + ballots.describe(name));
            }
            if (Ballots.isStart(name) && !slot.isSettled() && !livingStarts.contains(Ballots.startId(name))) {
                left.add(this + " has not settled " + ballots.describe(name));
            }
        });
        return left;
    }

    @Override
    public String toString() {
        return server.toString();
    }

    private Slot create(String name) {
        return slots.computeIfAbsent(name, unused -> new Slot());
    }
}
