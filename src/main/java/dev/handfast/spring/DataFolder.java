package dev.handfast.spring;

import dev.handfast.SetupException;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogState;
import dev.handfast.log.file.FileLog;
import dev.handfast.log.file.FolderLock;
import dev.handfast.runtime.SystemClock;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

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

    private static final long LONGEST_WAIT_MILLIS = 60_000;

    final NarayanaFolders narayana;

    private final HandfastProperties properties;
    private final boolean transientDatabase;
    private @Nullable Path guest;
    private boolean hasOwnLog = true;

    DataFolder(HandfastProperties properties, boolean transientDatabase) {
        this.properties = properties;
        narayana = new NarayanaFolders(properties);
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

    /** The start that last ran on the application's file log, or null if there is none. */
    @Nullable
    CoordinatorStart lastStart() {
        try {
            LogState state = FileLog.peek(applicationsLog());
            return state == null ? null : state.start();
        } catch (SetupException inUse) {
            return null;
        }
    }

    /** For a context with no file log of its own. {@link LeftoverLogs} finishes the application's, once it has Narayana's decisions. */
    void leaveApplicationsLog() {
        hasOwnLog = false;
        try {
            narayana.copyDecisions(applicationsLog());
        } catch (IOException failure) {
            throw unwritable(applicationsLog(), failure);
        }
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
                        narayana.copyDecisions(log);
                    }
                    if (isGuest || NarayanaFolders.pointsElsewhere(applicationsLog())) {
                        narayana.copyDecisions(applicationsLog());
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

    static SetupException unwritable(Path folder, IOException failure) {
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
        if (hasOwnLog) {
            logs.remove(ownLog());
        }
        return logs;
    }
}
