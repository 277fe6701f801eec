package dev.handfast.spring;

import dev.handfast.SetupException;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogState;
import dev.handfast.commit.TxRecord;
import dev.handfast.jta.NarayanaSetup;
import dev.handfast.log.file.FileLog;
import dev.handfast.log.file.FolderLock;
import dev.handfast.recovery.CoordinatorWithRecovery;
import dev.handfast.runtime.SystemClock;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Objects;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Where an application context keeps its file log. The application has {@code log/}. A guest gets a new log under
 * {@code guests/}: a test, a context on a container's database, or one that finds {@code log/} open in its own JVM.
 * So it neither waits for the application's log nor binds that to a database that will be gone tomorrow.
 */
final class DataFolder {

    /** Something to do with the log of another context. */
    @FunctionalInterface
    interface Visit<T> {
        T run() throws IOException;
    }

    private static final int MAX_GUEST_JVMS = 100;
    private static final long LONGEST_WAIT_MILLIS = 60_000;

    /** In a log's folder, where Narayana's records about its transactions are, unless they are in narayana/. */
    private static final String NARAYANA_POINTER = "narayana-folder";

    private static final Logger LOG = LoggerFactory.getLogger(DataFolder.class);

    private final HandfastProperties properties;
    private final boolean transientDatabase;
    private @Nullable Path guest;

    DataFolder(HandfastProperties properties, boolean transientDatabase) {
        this.properties = properties;
        this.transientDatabase = transientDatabase;
    }

    Path applicationsLog() {
        return properties.folder("log");
    }

    Path ownLog() {
        return Objects.requireNonNullElse(guest, applicationsLog());
    }

    boolean isGuest() {
        return guest != null;
    }

    static boolean isInATest() {
        return StackWalker.getInstance()
                .walk(frames ->
                        frames.anyMatch(frame -> frame.getClassName().startsWith("org.springframework.test.context.")));
    }

    FileLog open(CommitObserver observer) {

        // Contexts can start at the same time.
        synchronized (DataFolder.class) {
            boolean isGuest = isInATest() || transientDatabase;
            Visit<FileLog> open = () -> {
                if (isGuest || FolderLock.isHeldHere(applicationsLog())) {
                    guest = properties
                            .folder("guests")
                            .resolve("log-" + HexFormat.of().toHexDigits(new SecureRandom().nextLong()));
                }
                return FileLog.open(ownLog(), properties.protocol(), observer);
            };
            try {
                if (!isGuest && !Files.isDirectory(properties.folder("guests"))) {
                    return open.run();
                }
                return alone(() -> {
                    // Before Narayana's recovery runs here, which would take this context's silence about them for
                    // their end.
                    for (Path log : otherLogs()) {
                        takeNarayanasDecisions(log);
                    }
                    if (isGuest || Files.exists(applicationsLog().resolve(NARAYANA_POINTER))) {
                        takeNarayanasDecisions(applicationsLog());
                    }
                    return open.run();
                });
            } catch (IOException failure) {
                throw unwritable(properties.folder("guests"), failure);
            }
        }
    }

    /** Runs while no other context, in any process, opens a log here. So a start never mistakes a visitor for the owner. */
    <T> T alone(Visit<T> visit) throws IOException {
        Path turn = Files.createDirectories(properties.folder("guests"));
        long giveUp = SystemClock.INSTANCE.millis() + LONGEST_WAIT_MILLIS;
        FolderLock lock = null;
        while (lock == null) {
            try {
                lock = FolderLock.acquire(turn);
            } catch (SetupException inUse) {
                if (SystemClock.INSTANCE.millis() > giveUp) {
                    throw inUse;
                }
                SystemClock.INSTANCE.sleep(20);
            }
        }
        try {
            return visit.run();
        } finally {
            lock.close();
        }
    }

    /** A JVM can recover only its own Narayana's records, so those about a log that nobody runs are read and copied to it. */
    void takeNarayanasDecisions(Path folder) throws IOException {
        Predicate<TxRecord> waits = txRecord -> txRecord.kind() == TxRecord.Kind.PREPARED;
        try {
            LogState state = FolderLock.isHeldHere(folder) ? null : FileLog.peek(folder);
            if (state == null || state.txRecords().stream().noneMatch(waits)) {
                return;
            }
            Path pointer = folder.resolve(NARAYANA_POINTER);
            Path store = Files.exists(pointer)
                    ? folder.resolve(Files.readString(pointer).substring(2))
                    : properties.folder("narayana");
            try (FileLog log = FileLog.open(folder, properties.protocol(), CommitObserver.NONE)) {
                for (TxRecord txRecord :
                        log.state().txRecords().stream().filter(waits).toList()) {
                    CoordinatorWithRecovery.outerDecided(
                            log, txRecord.outer(), NarayanaSetup.decidedToCommit(store, txRecord.outer()), () -> {});
                }
            }
        } catch (SetupException inUse) {
            LOG.debug("The log in {} is left alone", folder, inUse);
        } catch (LogFailedException failure) {
            throw new IOException(failure);
        }
    }

    NarayanaSetup joinNarayana(DecisionLog log) throws IOException {
        NarayanaSetup narayana =
                NarayanaSetup.join(() -> narayanaHome(log.start().logId()));
        Path pointer = ownLog().resolve(NARAYANA_POINTER);
        if (narayana.folder().equals(properties.folder("narayana"))) {
            Files.deleteIfExists(pointer);
        } else if (log instanceof FileLog && Files.isDirectory(ownLog())) {
            Files.createDirectories(properties.folder("guests"));
            Path relative = ownLog().toAbsolutePath()
                    .normalize()
                    .relativize(narayana.folder().toAbsolutePath().normalize());
            Files.writeString(
                    pointer,
                    "1 " + relative,
                    StandardOpenOption.CREATE,
                    StandardOpenOption.TRUNCATE_EXISTING,
                    StandardOpenOption.SYNC);
        }
        return narayana;
    }

    private static SetupException unwritable(Path folder, IOException failure) {
        return new SetupException(
                "%s cannot be written: %s.".formatted(folder.toAbsolutePath(), failure),
                "Make that folder writable for this user, or set handfast.data-dir to another.");
    }

    /** The logs of the application's other contexts, running or not. */
    List<Path> otherLogs() throws IOException {
        List<Path> logs = new ArrayList<>(List.of(applicationsLog()));
        if (Files.isDirectory(properties.folder("guests"))) {
            try (Stream<Path> guests = Files.list(properties.folder("guests"))) {
                guests.filter(folder -> folder.getFileName().toString().startsWith("log-"))
                        .forEach(logs::add);
            }
        }
        logs.remove(ownLog());
        return logs;
    }

    /** Guests take the first free folder, so that a later one finds what a killed one left in it. */
    private NarayanaSetup.Home narayanaHome(long logId) {
        if (guest == null) {
            return new NarayanaSetup.Home(properties.folder("narayana"), logId, () -> {});
        }
        for (int number = 1; ; number++) {
            Path folder = properties.folder("guests").resolve("narayana-" + number);
            try {
                FolderLock lock = FolderLock.acquire(Files.createDirectories(folder));
                Path node = folder.resolve("node");
                if (!Files.exists(node) || Files.size(node) == 0) {
                    Files.writeString(node, "1 " + new SecureRandom().nextLong());
                }
                return new NarayanaSetup.Home(
                        folder, Long.parseLong(Files.readString(node).substring(2)), lock);
            } catch (SetupException inUse) {
                if (number == MAX_GUEST_JVMS) {
                    throw inUse;
                }
            } catch (IOException failure) {
                throw unwritable(folder, failure);
            }
        }
    }
}
