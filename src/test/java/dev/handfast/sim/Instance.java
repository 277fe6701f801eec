package dev.handfast.sim;

import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.Engine;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.Meter;
import dev.handfast.commit.Participant.Testimony;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.Site;
import dev.handfast.commit.Start;
import java.time.Duration;
import java.util.List;

/** The real engine in one process, with the loops that the Supervisor gives it in production. */
final class Instance {

    private static final long INTERVAL_MILLIS = 1_000;
    private static final long RETRY_MILLIS = 250;
    private static final long PATIENCE_MILLIS = 30_000;

    final Node node;
    final SimProcess process;
    final DecisionLog log;
    final List<SimParticipant> participants;
    final Engine engine;

    private final World world;
    private final List<ScanLoop> loops;
    private final long startedMillis;

    Instance(Node node, SimProcess process, DecisionLog opened, List<SimDatabase> databases) {
        this.node = node;
        this.process = process;
        world = node.world;
        startedMillis = process.millis();
        log = new WatchedLog(opened, this);
        participants = databases.stream()
                .map(database -> new SimParticipant(this, process.link(database)))
                .toList();
        Duration retention = Duration.ofMillis(world.oneOf(List.of(10, 1_000, 600_000)));
        engine = new Engine(log, participants, process, process, Meter.NONE, retention, this::scanSoon);
        loops = engine.sites().stream().map(ScanLoop::new).toList();
        process.onScanSoon(this::scanSoon);
        scanSoon();
        engine.sites().forEach(site -> process.instant(world.between(1, 200), () -> beat(site, log.start())));
    }

    void scanSoon() {
        // The engine asks once from its constructor.
        if (loops != null) {
            loops.forEach(ScanLoop::ask);
        }
    }

    boolean isAvailable(SimParticipant participant) {
        return engine.sites().get(participants.indexOf(participant)).trouble() == null;
    }

    boolean isRegistered() {
        return participants.stream().allMatch(participant -> participant.hasRegistered(log.start()));
    }

    boolean isAtRest() {
        return !process.isPaused()
                && !engine.hasOpenCases()
                && engine.running().count() == 0
                && log.failure() == null
                && log.state().entries().isEmpty()
                && participants.stream().allMatch(this::isAvailable);
    }

    /** The one case in which presuming abort may be wrong: see "What is not promised" in docs/simulator.md. */
    boolean isDeceivedAbout(Story story) {
        if (story.owner.node != node || story.fate != LogHome.Fate.STALE || !node.home.isUnexposedCopy()) {
            return false;
        }
        boolean allHeard = true;
        for (SimParticipant participant : participants) {
            Testimony heard = participant.heard(story.tx);
            if (heard == Testimony.RECEIPT) {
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

    private void beat(Site site, Start before) {
        boolean wasWell = site.trouble() == null;
        engine.beat(site);
        Start start = log.start();
        if (!start.equals(before)) {
            world.see(SeenShared.REJOINED);
            scanSoon();
        } else if (wasWell != (site.trouble() == null)) {
            loops.get(engine.sites().indexOf(site)).ask();
        }
        process.instant(Engine.BEAT_MILLIS, () -> beat(site, start));
    }

    private final class ScanLoop {

        private final Site site;
        private boolean scanning;
        private boolean asked;
        private long turn;

        ScanLoop(Site site) {
            this.site = site;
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
            try {
                engine.scan(site);
                pauseMillis = engine.hasOpenCases() ? RETRY_MILLIS : INTERVAL_MILLIS;
            } catch (ParticipantException | LogFailedException failure) {
                world.require(!world.faultless, Invariant.PROGRESS, "a scan failed: %s", failure);
            }
            scanning = false;
            plan(asked ? world.between(1, 4) : pauseMillis);
        }
    }
}
