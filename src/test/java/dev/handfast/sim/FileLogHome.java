package dev.handfast.sim;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import dev.handfast.log.file.SegmentStore;
import dev.handfast.recovery.Participant.Registration;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A node's log folder, and the backup that somebody may put in its place. */
final class FileLogHome implements LogHome {

    /** @param held how far the copy goes in each start */
    private record Backup(SimDisk disk, Map<CoordinatorStart, Long> held, CoordinatorStart takenIn) {}

    private final World world;
    private final String name;
    private final int segmentBytes;
    private SimDisk disk;
    private Map<CoordinatorStart, Long> held = new HashMap<>();
    private @Nullable CoordinatorStart latest;
    private @Nullable Backup backup;
    private boolean unexposed;

    FileLogHome(World world, String name) {
        this.world = world;
        this.name = name;
        segmentBytes = world.oneOf(List.of(400, 1_200, 3_000));
        disk = new SimDisk(world);
    }

    @Override
    public DecisionLog open(SimProcess process, Protocol protocol) throws IOException {
        SegmentStore store = new SegmentStore(disk.mount(process), segmentBytes, protocol, world.random::nextLong);
        DecisionLog log = new SimFileLog(process, store, this::maybeBackUp);
        latest = log.start();
        held.put(latest, Long.MAX_VALUE);
        maybeBackUp(log);
        return log;
    }

    @Override
    public Fate sufferDowntime() {
        if (world.strikes(Fault.POWER_CUT, name)) {
            disk.cutPower();
        }
        if (world.strikes(Fault.LOST_LOG, name)) {
            disk = new SimDisk(world);
            held = new HashMap<>();
            backup = null;
            unexposed = false;
            return Fate.LOST;
        }
        if (backup != null && world.strikes(Fault.STALE_LOG, name)) {
            world.see(backup.takenIn.equals(latest) ? Seen.COPY_FROM_SAME_EPOCH : Seen.COPY_FROM_EARLIER_EPOCH);
            disk = backup.disk.durableCopy();
            held = new HashMap<>(backup.held);
            unexposed = true;
            return Fate.STALE;
        }
        return Fate.KEPT;
    }

    @Override
    public boolean holdsDurableCommit(TxId tx) {
        try {
            TxRecord txRecord = new SegmentStore(disk.durableCopy().inspect(), 1, Protocol.PRESUMED_ABORT, () -> 0)
                    .state()
                    .txRecord(tx);
            return txRecord != null && txRecord.kind() == TxRecord.Kind.COMMIT;
        } catch (IOException unreadable) {
            return false;
        }
    }

    @Override
    public boolean isUnexposedCopy() {
        return unexposed;
    }

    @Override
    public boolean contacted(List<Registration> known) {
        for (Registration other : known) {
            if (unexposed
                    && !other.fenced()
                    && other.start().logId() == latest.logId()
                    && other.position() > held.getOrDefault(other.start(), -1L)) {
                unexposed = false;
                world.see(Seen.COPY_EXPOSED);
                return true;
            }
        }
        return false;
    }

    private void maybeBackUp(DecisionLog log) {
        // A copy that catches a transaction half-way is the most misleading.
        boolean halfWay =
                log.state().txRecords().stream().anyMatch(txRecord -> txRecord.kind() == TxRecord.Kind.PREPARED);
        if (world.chance(backup == null || halfWay ? 0.4 : 0.04)) {
            backup = new Backup(disk.durableCopy(), new HashMap<>(held), log.start());
            backup.held.put(log.start(), log.position());
            world.trace(name, "its log is backed up at position %d", log.position());
        }
    }
}
