package dev.handfast.log.file;

import dev.handfast.SetupException;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.commit.Protocol;
import dev.handfast.runtime.Waits;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The decision log in a local folder. One thread does all writing, and waiting records share its next force. */
public final class FileLog implements DecisionLog, Closeable {

    /** @param forced null for a record that nobody waits for */
    private record QueuedRecord(LogRecord record, @Nullable CompletableFuture<Boolean> forced) {}

    static final int SEGMENT_BYTES = 4 << 20;

    private static final int MAX_QUEUED = 100_000;
    private static final long FORCE_LIMIT_SECONDS = 30;

    /** An unforced record waits this long for a forced one to travel with. */
    private static final long LINGER_MILLIS = 20;

    private static final Logger LOG = LoggerFactory.getLogger(FileLog.class);

    private final SegmentStore store;
    private final Closeable lock;
    private final CommitObserver observer;
    private final BlockingQueue<QueuedRecord> queue = new LinkedBlockingQueue<>(MAX_QUEUED);
    private final Thread writer = new Thread(this::writeUntilClosed, "handfast-log");
    private volatile @Nullable String failure;
    private volatile boolean closing;

    FileLog(SegmentStore store, Closeable lock, CommitObserver observer) {
        this.store = store;
        this.lock = lock;
        this.observer = observer;
        writer.setDaemon(true);
        writer.start();
    }

    /**
     * Locks the folder, and begins a new start of the log in it.
     *
     * @throws SetupException if the folder is unwritable or in use, or the log is damaged
     */
    public static FileLog open(Path folder, Protocol protocol, CommitObserver observer) {
        Path absolute = folder.toAbsolutePath().normalize();
        try {
            createDurably(absolute);
            FolderLock lock = FolderLock.acquire(absolute);
            try {
                Disk disk = new FolderDisk(absolute);
                return new FileLog(
                        new SegmentStore(disk, SEGMENT_BYTES, protocol, new SecureRandom()::nextLong), lock, observer);
            } catch (IOException | RuntimeException failure) {
                lock.close();
                throw failure;
            }
        } catch (LogDamagedException damage) {
            throw new SetupException(
                    "The decision log in %s cannot be used: %s.".formatted(absolute, damage.getMessage()),
                    damage.fix());
        } catch (IOException failure) {
            throw new SetupException(
                    "The decision log cannot be written in %s: %s.".formatted(absolute, failure),
                    "Make that folder writable for this user, free some space, or set handfast.data-dir to another.");
        }
    }

    /** What the log in this folder holds, as far as it can be read, or null if there is none. Takes no lock. */
    public static @Nullable LogState peek(Path folder) {
        try {
            Disk disk = new FolderDisk(folder);
            String newest = Files.isDirectory(folder) ? SegmentStore.newestSegment(disk) : null;
            if (newest == null) {
                return null;
            }
            LogState state = new LogState();
            SegmentReader.read(disk.read(newest)).records().forEach(state::apply);
            return state;
        } catch (IOException failure) {
            throw new SetupException(
                    "The decision log in %s cannot be read: %s.".formatted(folder.toAbsolutePath(), failure),
                    "Make that folder readable for this user.");
        }
    }

    private static void createDurably(Path folder) throws IOException {
        Path parent = folder.getParent();
        if (parent != null && !Files.isDirectory(folder)) {
            createDurably(parent);
            Files.createDirectories(folder);
            new FolderDisk(parent).forceFolder();
        }
    }

    @Override
    public CoordinatorStart start() {
        return store.start();
    }

    @Override
    public LogState state() {
        return store.state();
    }

    @Override
    public long position() {
        return store.durablePosition();
    }

    @Override
    public @Nullable String failure() {
        return failure;
    }

    @Override
    public void force(LogRecord record) throws LogFailedException {
        CompletableFuture<Boolean> forced = new CompletableFuture<>();
        enqueue(new QueuedRecord(record, forced));
        LockSupport.unpark(writer);
        if (failure != null || !Waits.uninterruptibly(forced, Duration.ofSeconds(FORCE_LIMIT_SECONDS), false)) {
            throw new LogFailedException(fail("a write took more than " + FORCE_LIMIT_SECONDS + " s"));
        }
    }

    @Override
    public void append(LogRecord record) {
        // Under one lock, so that the file gets the records in the order in which the state did.
        synchronized (queue) {
            state().apply(record);
            enqueue(new QueuedRecord(record, null));
        }
    }

    @Override
    public void close() throws IOException {
        closing = true;
        LockSupport.unpark(writer);
        try {
            writer.join(TimeUnit.SECONDS.toMillis(FORCE_LIMIT_SECONDS));
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
        }
        if (failure == null) {
            failure = "the decision log is closed";
        }
        releaseWaiters();
        store.close();
        lock.close();
    }

    private void enqueue(QueuedRecord queued) {
        if (failure == null && !queue.offer(queued)) {
            fail("it fell " + MAX_QUEUED + " records behind");
        }
    }

    private void writeUntilClosed() {
        List<QueuedRecord> group = new ArrayList<>();
        try {
            while (failure == null && !(closing && queue.isEmpty())) {
                LockSupport.parkNanos(closing ? 0 : TimeUnit.MILLISECONDS.toNanos(LINGER_MILLIS));
                if (queue.drainTo(group) > 0) {
                    write(group);
                    group.clear();
                }
            }
        } catch (IOException | RuntimeException | Error error) {
            // After a failed force the kernel may have dropped the pages, and a second one would report success.
            fail(error.toString());
        } finally {
            queue.addAll(group.stream().limit(queue.remainingCapacity()).toList());
            releaseWaiters();
        }
    }

    private void write(List<QueuedRecord> group) throws IOException {
        boolean force = group.stream().anyMatch(queued -> queued.forced() != null);
        long began = System.nanoTime();
        store.write(group.stream().map(QueuedRecord::record).toList(), force);
        if (force) {
            observer.force(System.nanoTime() - began);
        }
        for (QueuedRecord queued : group) {
            if (queued.forced() != null) {
                state().apply(queued.record());
                queued.forced().complete(true);
            }
        }
    }

    private void releaseWaiters() {
        for (QueuedRecord queued = queue.poll(); queued != null; queued = queue.poll()) {
            if (queued.forced() != null) {
                queued.forced().complete(false);
            }
        }
    }

    /** Returns the first failure, which is the one that stands. */
    private synchronized String fail(String cause) {
        String first = failure;
        if (first == null) {
            first = "the decision log failed (" + cause + "); repair its disk and restart";
            failure = first;
            LOG.error("No transaction across databases can commit: {}", first);
        }
        return first;
    }
}
