package dev.handfast.log.lifecycle;

import dev.handfast.SetupException;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogState;
import dev.handfast.jdbc.Database;
import dev.handfast.jdbc.Databases;
import dev.handfast.jdbc.dialect.DatabaseSettings;
import dev.handfast.jta.BrokerScans;
import dev.handfast.log.file.FileLog;
import dev.handfast.log.file.FolderLock;
import dev.handfast.runtime.SystemClock;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Finishes the transactions in the logs that other contexts of the application have left in the data folder, and
 * deletes the guests' logs that nothing needs. It looks at start-up, and whenever something is in doubt.
 */
public final class LeftoverLogs implements AutoCloseable {

    private static final long PAUSE_MILLIS = 1_000;
    private static final long LONGEST_ATTEMPT_MILLIS = 5_000;

    /** Between two attempts to finish the same log. */
    private static final long RETRY_MILLIS = 15_000;

    /** A log's databases may never return, like a container's. After this long it is deleted, if it holds no decision. */
    private static final Duration KEPT = Duration.ofDays(7);

    private static final Logger LOG = LoggerFactory.getLogger(LeftoverLogs.class);

    private final DataFolder folder;
    private final DecisionLog own;
    private final Databases databases;
    private final Set<Long> lostNodes;
    private final BrokerScans brokers;
    private final Clock clock = SystemClock.INSTANCE;
    private final Thread thread = new Thread(this::watch, "handfast-leftover-logs");
    private final Map<Path, Long> notBefore = new HashMap<>();
    private volatile boolean closed;

    public LeftoverLogs(DataFolder folder, DecisionLog own, Databases databases, Set<Long> lost, BrokerScans brokers) {
        this.folder = folder;
        this.own = own;
        this.databases = databases;
        this.lostNodes = lost;
        this.brokers = brokers;
        thread.setDaemon(true);
        if (!own.start().isShared()) {
            thread.start();
        }
    }

    private void watch() {
        for (boolean first = true; !closed; first = false) {
            try {
                for (Path log : first || databases.engine().hasInDoubt() ? folder.otherLogs() : List.<Path>of()) {
                    finishOrDelete(log);
                }
            } catch (IOException | RuntimeException failure) {
                LOG.warn("The logs of other contexts could not be looked at", failure);
            }
            clock.sleep(PAUSE_MILLIS);
        }
    }

    private void finishOrDelete(Path log) throws IOException {
        try {
            LogState state = closed || FolderLock.isHeldHere(log) ? null : FileLog.peek(log);
            CoordinatorStart start = state == null ? null : state.start();
            if (state == null || start == null) {
                return;
            }
            Map<String, Long> theirs = state.bindings();
            List<DatabaseSettings> common = databases.all().stream()
                    .map(Database::settings)
                    .filter(one -> theirs.containsKey(one.name())
                            && theirs.get(one.name())
                                    .equals(own.state().bindings().get(one.name())))
                    .toList();
            boolean needed = !state.txRecords().isEmpty() || databases.engine().listsBranchOf(start.logId());
            boolean allSeen = common.size() == theirs.size()
                    && common.stream()
                            .allMatch(one -> databases.get(one.name()).trouble().isEmpty());
            if (needed && !common.isEmpty()) {
                if (clock.millis() < notBefore.getOrDefault(log, Long.MIN_VALUE)) {
                    return;
                }
                needed = !finish(log, start, common);
                if (needed) {
                    notBefore.put(log, clock.millis() + RETRY_MILLIS);
                }
            }
            boolean old = Files.getLastModifiedTime(log)
                    .toInstant()
                    .isBefore(Instant.now().minus(KEPT));
            if (!needed && (allSeen || old) && !log.equals(folder.applicationsLog())) {
                FolderLock.acquire(log).close();
                DataFolder.delete(log);
            }
        } catch (SetupException | NoSuchFileException inUseOrGone) {
            LOG.debug("The log in {} is left alone", log, inUseOrGone);
        }
    }

    /** Runs recovery on that log. Returns whether nothing is left in doubt. */
    @SuppressWarnings("try") // The lock is only held.
    private boolean finish(Path path, CoordinatorStart start, List<DatabaseSettings> common) throws IOException {
        try (FolderLock lock = folder.lockLogs();
                FileLog log = folder.openLeftover(path, start.protocol());
                Databases visited = new Databases(common, log, databases.timing(), List.of(), CommitObserver.NONE)) {
            LOG.info("Finishing the transactions that another context left in {}", path.toAbsolutePath());
            visited.engine().brokers().writeOff(lostNodes);
            Runnable stopScanning = brokers.scanFor(visited);
            try {
                long giveUp = clock.millis() + LONGEST_ATTEMPT_MILLIS;
                while (visited.engine().hasInDoubt() && !closed && clock.millis() < giveUp) {
                    clock.sleep(50);
                }
                return !visited.engine().hasInDoubt()
                        && !visited.engine().listsBranchOf(start.logId())
                        && visited.all().stream().allMatch(one -> one.trouble().isEmpty());
            } finally {
                stopScanning.run();
            }
        }
    }

    @Override
    public void close() {
        closed = true;
        LockSupport.unpark(thread);
        try {
            thread.join(RETRY_MILLIS);
        } catch (InterruptedException interrupt) {
            Thread.currentThread().interrupt();
        }
    }
}
