package dev.handfast.spring;

import dev.handfast.SetupException;
import dev.handfast.commit.CommitObserver;
import dev.handfast.jta.NarayanaSetup;
import dev.handfast.log.file.FileLog;
import dev.handfast.log.file.FolderLock;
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

    private static final int MAX_GUEST_JVMS = 100;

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

    FileLog open(CommitObserver observer) {
        boolean test = StackWalker.getInstance()
                .walk(frames ->
                        frames.anyMatch(frame -> frame.getClassName().startsWith("org.springframework.test.context.")));
        // Contexts can start at the same time.
        synchronized (DataFolder.class) {
            if (test || transientDatabase || FolderLock.isHeldHere(applicationsLog())) {
                guest = properties
                        .folder("guests")
                        .resolve("log-" + HexFormat.of().toHexDigits(new SecureRandom().nextLong()));
            }
            return FileLog.open(ownLog(), properties.protocol(), observer);
        }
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
    NarayanaSetup.Home narayanaHome(long logId) {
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
                throw new SetupException(
                        "%s cannot be written: %s.".formatted(folder.toAbsolutePath(), failure),
                        "Make that folder writable for this user.");
            }
        }
    }
}
