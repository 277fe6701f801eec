package dev.handfast.spring;

import dev.handfast.SetupException;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogState;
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
import java.util.concurrent.locks.LockSupport;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.springframework.util.FileSystemUtils;

/**
 * Finishes the transactions in the logs that other contexts of the application have left in the data folder, and
 * deletes the guests' logs that nothing needs. It looks at start-up, and whenever something is in doubt.
 */
final class LeftoverLogs implements AutoCloseable {

    private static final long PAUSE_MILLIS = 1_000;
    private static final long LONGEST_VISIT_MILLIS = 5_000;

    /** Between two visits to a log that could not be finished. */
    private static final long RETRY_MILLIS = 15_000;

    /** After this, a log whose databases nobody has met again, as a container's, is deleted if it holds no decision. */
    private static final Duration KEPT = Duration.ofDays(7);

    private static final Logger LOG = LoggerFactory.getLogger(LeftoverLogs.class);

    private final DataFolder folder;
    private final DecisionLog own;
    private final Databases databases;
    private final ConfiguredDatabases configured;
    private final BrokerScans brokers;
    private final Clock clock = SystemClock.INSTANCE;
    private final Thread thread = new Thread(this::watch, "handfast-leftover-logs");
    private final Map<Path, Long> notBefore = new HashMap<>();
    private volatile boolean closed;

    LeftoverLogs(
            DataFolder folder,
            DecisionLog own,
            Databases databases,
            ConfiguredDatabases configured,
            BrokerScans brokers) {
        this.brokers = brokers;
        this.folder = folder;
        this.own = own;
        this.databases = databases;
        this.configured = configured;
        thread.setDaemon(true);
        if (!own.start().isShared()) {
            thread.start();
        }
    }

    private void watch() {
        for (boolean first = true; !closed; first = false) {
            try {
                for (Path log : first || databases.engine().hasInDoubt() ? folder.otherLogs() : List.<Path>of()) {
                    attend(log);
                }
            } catch (IOException | RuntimeException failure) {
                LOG.warn("The logs of other contexts could not be looked at", failure);
            }
            clock.sleep(PAUSE_MILLIS);
        }
    }

    private void attend(Path log) throws IOException {
        try {
            LogState state = closed || FolderLock.isHeldHere(log) ? null : FileLog.peek(log);
            CoordinatorStart start = state == null ? null : state.start();
            if (state == null || start == null) {
                return;
            }
            Map<String, Long> theirs = state.bindings();
            List<DatabaseSettings> common = configured.all().stream()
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
                needed = !folder.alone(() -> finish(log, start, common));
                if (needed) {
                    notBefore.put(log, clock.millis() + RETRY_MILLIS);
                }
            }
            boolean old = Files.getLastModifiedTime(log)
                    .toInstant()
                    .isBefore(Instant.now().minus(KEPT));
            if (!needed && (allSeen || old) && !log.equals(folder.applicationsLog())) {
                FolderLock.acquire(log).close();
                FileSystemUtils.deleteRecursively(log);
            }
        } catch (SetupException | NoSuchFileException inUseOrGone) {
            LOG.debug("The log in {} is left alone", log, inUseOrGone);
        }
    }

    /** Runs a coordinator on that log, which begins no transaction. Returns whether nothing is left in doubt. */
    private boolean finish(Path path, CoordinatorStart start, List<DatabaseSettings> common) throws IOException {
        folder.narayana.copyDecisions(path);
        try (FileLog log = FileLog.open(path, start.protocol(), CommitObserver.NONE);
                Databases visited = new Databases(common, log, configured.timing, List.of(), CommitObserver.NONE)) {
            LOG.info("Finishing the transactions that another context left in {}", path.toAbsolutePath());

            visited.engine().brokers().writeOff(configured.lostNodes);
            Runnable stopScanning = brokers.scanFor(visited);
            try {
                long giveUp = clock.millis() + LONGEST_VISIT_MILLIS;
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
