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
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.SecureRandom;
import java.util.function.Predicate;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Where each JVM's Narayana keeps its records in the data folder, and how another context learns what they say. */
final class NarayanaFolders {

    private static final int MAX_GUEST_JVMS = 100;

    /** In a log's folder, where Narayana's records about its transactions are, unless they are in narayana/. */
    private static final String POINTER = "narayana-folder";

    private static final Logger LOG = LoggerFactory.getLogger(NarayanaFolders.class);

    private final HandfastProperties properties;

    NarayanaFolders(HandfastProperties properties) {
        this.properties = properties;
    }

    /** Whether this log last ran beside a Narayana that had another folder than the application's. */
    static boolean pointsElsewhere(Path log) {
        return Files.exists(log.resolve(POINTER));
    }

    /** A JVM can recover only its own Narayana's records, so those about a log that nobody runs are read and copied to it. */
    void copyDecisions(Path folder) throws IOException {
        Predicate<TxRecord> waits = txRecord -> txRecord.kind() == TxRecord.Kind.PREPARED;
        try {
            LogState state = FolderLock.isHeldHere(folder) ? null : FileLog.peek(folder);
            if (state == null || state.txRecords().stream().noneMatch(waits)) {
                return;
            }
            Path pointer = folder.resolve(POINTER);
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

    /** @param node what Narayana's xids carry, unless this is a guest */
    NarayanaSetup join(DecisionLog log, long node, boolean onDisk, Path ownLog, boolean guest) throws IOException {
        NarayanaSetup narayana = NarayanaSetup.join(() ->
                guest ? guestHome() : new NarayanaSetup.Home(properties.folder("narayana"), node, () -> {}, onDisk));
        Path pointer = ownLog.resolve(POINTER);
        if (!Files.isDirectory(ownLog)) {
            return narayana;
        }
        if (narayana.folder().equals(properties.folder("narayana"))) {
            Files.deleteIfExists(pointer);
        } else if (log instanceof FileLog) {
            Files.createDirectories(properties.folder("guests"));
            Path relative = ownLog.toAbsolutePath()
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

    /** Guests take the first free folder, so that a later one finds what a killed one left in it. */
    private NarayanaSetup.Home guestHome() {
        for (int number = 1; ; number++) {
            Path folder = properties.folder("guests").resolve("narayana-" + number);
            try {
                FolderLock lock = FolderLock.acquire(Files.createDirectories(folder));
                Path node = folder.resolve("node");
                if (!Files.exists(node) || Files.size(node) == 0) {
                    Files.writeString(node, "1 " + new SecureRandom().nextLong());
                }
                return new NarayanaSetup.Home(
                        folder, Long.parseLong(Files.readString(node).substring(2)), lock, true);
            } catch (SetupException inUse) {
                if (number == MAX_GUEST_JVMS) {
                    throw inUse;
                }
            } catch (IOException failure) {
                throw DataFolder.unwritable(folder, failure);
            }
        }
    }
}
