package dev.handfast.log.lifecycle;

import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.SYNC;
import static java.nio.file.StandardOpenOption.TRUNCATE_EXISTING;

import dev.handfast.SetupException;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogState;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxRecord;
import dev.handfast.jta.NarayanaSetup;
import dev.handfast.jta.NarayanaSetup.Home;
import dev.handfast.log.file.FileLog;
import dev.handfast.log.file.FolderLock;
import dev.handfast.recovery.CoordinatorWithRecovery;
import dev.handfast.runtime.SystemClock;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The layout of {@code handfast.data-dir}. The application has {@code log/}, and {@code narayana/} for Narayana's records.
 * A guest gets its own of both under {@code guests/}. Guests are tests, contexts on a container's database, and those that
 * find {@code log/} open in their JVM. They must neither wait for that log nor bind it to a short-lived database.
 */
public final class DataFolder {

    private static final long LONGEST_WAIT_MILLIS = 60_000;
    private static final int MAX_GUEST_JVMS = 100;

    /** A file in a log's folder that says where Narayana's records about it are. Without it, they are in narayana/. */
    private static final String POINTER = "narayana-folder";

    private static final Logger LOG = LoggerFactory.getLogger(DataFolder.class);

    private final Path applicationsLog;
    private final Path applicationsStore;
    private final Path guests;
    private final Protocol protocol;
    private final boolean alwaysGuest;
    private Path ownLog;
    private boolean hasOwnLog = true;

    public DataFolder(Path root, Protocol protocol, boolean alwaysGuest) {
        applicationsLog = root.resolve("log");
        applicationsStore = root.resolve("narayana");
        guests = root.resolve("guests");
        ownLog = applicationsLog;
        this.protocol = protocol;
        this.alwaysGuest = alwaysGuest;
    }

    Path applicationsLog() {
        return applicationsLog;
    }

    public Path ownLog() {
        return ownLog;
    }

    boolean isGuest() {
        return !ownLog.equals(applicationsLog);
    }

    /** This log's start if it is a file log, or else the last start of the application's file log, if there was one. */
    public @Nullable CoordinatorStart latestFileStart(DecisionLog log) {
        if (log instanceof FileLog) {
            return log.start();
        }
        try {
            LogState state = FileLog.peek(applicationsLog);
            return state == null ? null : state.start();
        } catch (SetupException unreadable) {
            return null;
        }
    }

    /** For a context with no file log. {@link LeftoverLogs} finishes the application's, which needs Narayana's decisions. */
    void leaveApplicationsLog() {
        hasOwnLog = false;
        try {
            copyDecisions(applicationsLog);
        } catch (IOException failure) {
            throw unwritable(applicationsLog, failure);
        }
    }

    FileLog open(CommitObserver observer) {
        // Contexts can start at the same time.
        synchronized (DataFolder.class) {
            try (FolderLock lock = alwaysGuest || Files.isDirectory(guests) ? lockLogs() : null) {
                if (lock != null) {
                    // This must precede Narayana's recovery here, which takes a branch that we do not list for ended.
                    for (Path log : otherLogs()) {
                        copyDecisions(log);
                    }
                    if (alwaysGuest || Files.exists(applicationsLog.resolve(POINTER))) {
                        copyDecisions(applicationsLog);
                    }
                }
                if (alwaysGuest || FolderLock.isHeldHere(applicationsLog)) {
                    ownLog = guests.resolve("log-" + HexFormat.of().toHexDigits(new SecureRandom().nextLong()));
                }
                return FileLog.open(ownLog, protocol, observer);
            } catch (IOException failure) {
                throw unwritable(guests, failure);
            }
        }
    }

    /** Keeps every other context from opening a log here, or it might find its own log in use by one that is finishing it. */
    FolderLock lockLogs() throws IOException {
        Files.createDirectories(guests);
        long giveUp = SystemClock.INSTANCE.millis() + LONGEST_WAIT_MILLIS;
        while (true) {
            try {
                return FolderLock.acquire(guests);
            } catch (SetupException inUse) {
                if (SystemClock.INSTANCE.millis() > giveUp) {
                    throw inUse;
                }
                SystemClock.INSTANCE.sleep(20);
            }
        }
    }

    FileLog openLeftover(Path log, Protocol itsProtocol) throws IOException {
        copyDecisions(log);
        return FileLog.open(log, itsProtocol, CommitObserver.NONE);
    }

    /** The logs of the application's other contexts, running or not. */
    List<Path> otherLogs() throws IOException {
        List<Path> logs = new ArrayList<>(List.of(applicationsLog));
        if (Files.isDirectory(guests)) {
            try (DirectoryStream<Path> guestLogs = Files.newDirectoryStream(guests, "log-*")) {
                guestLogs.forEach(logs::add);
            }
        }
        if (hasOwnLog) {
            logs.remove(ownLog);
        }
        return logs;
    }

    /** Copies Narayana's decisions into a log that nobody runs, since no other JVM's Narayana will recover them. */
    private void copyDecisions(Path folder) throws IOException {
        Predicate<TxRecord> waits = txRecord -> txRecord.kind() == TxRecord.Kind.PREPARED;
        try {
            LogState state = FolderLock.isHeldHere(folder) ? null : FileLog.peek(folder);
            if (state == null || state.txRecords().stream().noneMatch(waits)) {
                return;
            }
            Path pointer = folder.resolve(POINTER);
            Path store = Files.exists(pointer)
                    ? folder.resolve(Files.readString(pointer).substring(2))
                    : applicationsStore;
            try (FileLog log = FileLog.open(folder, protocol, CommitObserver.NONE)) {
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

    /** Gives Narayana its folder, unless another context of this JVM has, and notes beside the log which one it is. */
    public NarayanaSetup joinNarayana(DecisionLog log, boolean hasOtherResources) throws IOException {
        // Narayana recovers only xids with its node name, so it keeps the name that it had beside a file log.
        CoordinatorStart onFile = latestFileStart(log);
        long node = onFile == null ? log.start().id() : onFile.logId();
        NarayanaSetup narayana = NarayanaSetup.join(() -> isGuest()
                ? guestHome()
                : new Home(applicationsStore, node, () -> {}, onFile != null || hasOtherResources));
        if (!Files.isDirectory(ownLog)) {
            return narayana;
        }
        Path pointer = ownLog.resolve(POINTER);
        if (narayana.folder().equals(applicationsStore)) {
            Files.deleteIfExists(pointer);
        } else if (log instanceof FileLog) {
            Files.createDirectories(guests);
            Path store = narayana.folder().toAbsolutePath().normalize();
            Path relative = ownLog.toAbsolutePath().normalize().relativize(store);
            Files.writeString(pointer, "1 " + relative, CREATE, TRUNCATE_EXISTING, SYNC);
        }
        return narayana;
    }

    /** Guests take the first free folder, so that a later one finds what a killed one left in it. */
    private Home guestHome() {
        for (int number = 1; ; number++) {
            Path folder = guests.resolve("narayana-" + number);
            try {
                FolderLock lock = FolderLock.acquire(Files.createDirectories(folder));
                Path node = folder.resolve("node");
                if (!Files.exists(node) || Files.size(node) == 0) {
                    Files.writeString(node, "1 " + new SecureRandom().nextLong());
                }
                return new Home(folder, Long.parseLong(Files.readString(node).substring(2)), lock, true);
            } catch (SetupException inUse) {
                if (number == MAX_GUEST_JVMS) {
                    throw inUse;
                }
            } catch (IOException failure) {
                throw unwritable(folder, failure);
            }
        }
    }

    static void delete(Path path) throws IOException {
        if (Files.isDirectory(path, LinkOption.NOFOLLOW_LINKS)) {
            try (DirectoryStream<Path> children = Files.newDirectoryStream(path)) {
                for (Path child : children) {
                    delete(child);
                }
            }
        }
        Files.deleteIfExists(path);
    }

    private static SetupException unwritable(Path folder, IOException failure) {
        return new SetupException(
                "%s cannot be written: %s.".formatted(folder.toAbsolutePath(), failure),
                "Make that folder writable for this user, or set handfast.data-dir to another.");
    }
}
