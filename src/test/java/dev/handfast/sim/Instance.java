package dev.handfast.sim;

import dev.handfast.SetupException;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.ParticipantException;
import dev.handfast.recovery.CoordinatorWithRecovery;
import dev.handfast.recovery.DecidingDatabaseLog;
import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.recovery.ParticipantState;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The real engine in one process, with the loops that the DatabaseSupervisor gives it in production. */
final class Instance {

    private static final long INTERVAL_MILLIS = 1_000;
    private static final long RETRY_MILLIS = 250;
    private static final long PATIENCE_MILLIS = 30_000;

    final Node node;
    final SimProcess process;
    final DecisionLog log;
    final List<SimParticipant> participants;
    final CoordinatorWithRecovery engine;

    /** It has committed a transaction since everything else came to rest. */
    boolean probed;

    private final World world;
    private final List<ScanLoop> loops;
    private final Map<SimDatabase, SimBrokerNode> brokers = new LinkedHashMap<>();
    private final Set<Long> lostBrokers;
    private final long startedMillis;
    private final List<SimDatabase> settings;
    private boolean cutOff;

    Instance(Node node, SimProcess process, DecisionLog opened, List<SimDatabase> databases) {
        this.node = node;
        this.process = process;
        world = node.world;
        startedMillis = process.millis();
        settings = databases;
        log = opened instanceof DecidingDatabaseLog ? opened : new WatchedLog(opened, this);
        participants = databases.stream()
                .map(database -> new SimParticipant(this, process.link(database)))
                .toList();

        engine = new CoordinatorWithRecovery(
                log, participants, process, process, CommitObserver.NONE, node.deployment.retention, this::scanSoon);
        loops = new ArrayList<>(engine.participantStates().stream()
                .map(one -> new ScanLoop(one, false))
                .toList());
        lostBrokers = node.deployment.lostBrokers();
        if (world.brokers) {
            engine.brokers().writeOff(lostBrokers);
            // Its URL leads to one node. It meets the others by using them, or finds them stored.
            meet(world.oneOf(node.deployment.brokers));
        }
        process.onScanSoon(this::scanSoon);
        scanSoon();
        engine.participantStates()
                .forEach(participantState ->
                        process.instant(world.between(1, 200), () -> beat(participantState, log.start())));
    }

    void scanSoon() {
        // The engine asks once from its constructor.
        if (loops != null) {
            loops.forEach(ScanLoop::ask);
        }
    }

    /** Null for one that has been written off. */
    @Nullable
    SimBrokerNode meet(SimDatabase server) {
        if (!brokers.containsKey(server) && !lostBrokers.contains(server.id)) {
            brokers.put(server, new SimBrokerNode(this, server));
            ScanLoop loop = new ScanLoop(engine.brokers().add(brokers.get(server)), true);
            loops.add(loop);
            loop.ask();
        }
        return brokers.get(server);
    }

    private void meetStored() {
        for (SimDatabase server : node.deployment.brokers) {
            if (!brokers.containsKey(server)
                    && engine.brokers().stored().stream().anyMatch(one -> one.id() == server.id)) {
                world.see(SeenWithoutReceipts.NODE_FOUND_STORED);
                meet(server);
            }
        }
    }

    boolean isAvailable(SimParticipant participant) {
        return stateOf(participant).trouble() == null;
    }

    ParticipantState stateOf(SimParticipant participant) {
        return engine.participantStates().get(participants.indexOf(participant));
    }

    boolean isRegistered() {
        return cutOff || usable().allMatch(participant -> participant.hasRegistered(log.start()));
    }

    boolean isReady() {
        return !process.isPaused()
                && hasCurrentSettings()
                && engine.running().count() == 0
                && log.failure() == null
                && usable().allMatch(this::isAvailable)
                && (!log.start().hasDecidingDatabase() || isRegistered());
    }

    private Stream<SimParticipant> usable() {
        return participants.stream()
                .filter(participant ->
                        !participant.link.database.isDownForGood() && !participant.link.database.isGone());
    }

    boolean hasCurrentSettings() {
        return settings.equals(node.deployment.settings()) && lostBrokers.equals(node.deployment.lostBrokers());
    }

    void cutOffFrom(List<SimDatabase> shards) {
        cutOff = true;
        shards.forEach(shard -> process.link(shard).cutForGood());
    }

    boolean isCutOff() {
        return cutOff;
    }

    /** The one case in which presuming abort may be wrong: see "What is not promised" in docs/simulator.md. */
    boolean isDeceivedAbout(Story story) {
        if (story.owner.node != node || story.fate != LogHome.Fate.STALE || !node.home.isUnexposedCopy()) {
            return false;
        }
        boolean allHeard = true;
        for (SimParticipant participant : participants) {
            ReceiptState heard = participant.heard(story.tx);
            if (heard == ReceiptState.RECEIPT) {
                return false;
            }
            allHeard &= heard != null
                    || story.parts.stream()
                            .noneMatch(part -> part.prepared && part.database == participant.link.database);
        }
        return allHeard || process.millis() - startedMillis >= PATIENCE_MILLIS;
    }

    @Override
    public String toString() {
        return process.toString();
    }

    private void beat(ParticipantState participantState, CoordinatorStart before) {
        boolean wasWell = participantState.trouble() == null;
        engine.beat(participantState);
        CoordinatorStart start = log.start();
        if (!start.equals(before)) {
            if (start.isShared()) {
                world.see(SeenShared.REJOINED);
            }
            scanSoon();
        } else if (wasWell != (participantState.trouble() == null)) {
            loops.get(engine.participantStates().indexOf(participantState)).ask();
        }
        process.instant(CoordinatorWithRecovery.BEAT_MILLIS, () -> beat(participantState, start));
    }

    private final class ScanLoop {

        private final ParticipantState participantState;
        private final boolean isBroker;
        private boolean scanning;
        private boolean asked;
        private long turn;

        ScanLoop(ParticipantState participantState, boolean isBroker) {
            this.participantState = participantState;
            this.isBroker = isBroker;
        }

        void ask() {
            if (!asked && !scanning) {
                plan(world.between(0, 4));
            }
            asked = true;
        }

        private void plan(long delayMillis) {
            long planned = ++turn;
            process.activity(delayMillis, () -> {
                if (turn == planned) {
                    scan();
                }
            });
        }

        private void scan() {
            scanning = true;
            asked = false;
            long pauseMillis = RETRY_MILLIS;
            boolean early = !log.knowsItsDatabases();
            try {
                if (isBroker) {
                    engine.brokers().scan(participantState);
                } else {
                    engine.scan(participantState);
                }
                meetStored();
                pauseMillis = engine.hasInDoubt() ? RETRY_MILLIS : INTERVAL_MILLIS;
            } catch (ParticipantException | LogFailedException failure) {
                world.require(!world.faultless || early, Invariant.PROGRESS, "a scan failed: %s", failure);
            } catch (SetupException refusal) {
                world.require(
                        settings.stream()
                                .anyMatch(database ->
                                        database.isGone() && database.toString().equals(participantState.name())),
                        Invariant.NO_EXCEPTION,
                        "%s",
                        refusal);
                world.see(SeenShared.EMPTIED_SHARD_REFUSED);
            }
            scanning = false;
            plan(asked ? world.between(1, 4) : pauseMillis);
        }
    }
}
