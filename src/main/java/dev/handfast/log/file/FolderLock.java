package dev.handfast.log.file;

import dev.handfast.SetupException;
import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** One process for each log folder. The operating system releases the lock when the process dies. */
public final class FolderLock implements Closeable {

    /** Closing any channel on a file drops the process's POSIX lock on it, so a second one is never opened. */
    private static final Set<Path> HELD = ConcurrentHashMap.newKeySet();

    private final Path folder;
    private final FileChannel channel;

    private FolderLock(Path folder, FileChannel channel) {
        this.folder = folder;
        this.channel = channel;
    }

    /** Whether this process has it. */
    public static boolean isHeldHere(Path folder) {
        try {
            return HELD.contains(folder.toRealPath());
        } catch (IOException noSuchFolder) {
            return false;
        }
    }

    /** Throws {@link SetupException} if it is in use. */
    public static FolderLock acquire(Path folder) throws IOException {
        Path real = folder.toRealPath();
        if (HELD.add(real)) {
            FileChannel channel = null;
            try {
                channel = FileChannel.open(real.resolve("lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
                if (channel.tryLock() != null) {
                    FolderLock lock = new FolderLock(real, channel);
                    channel = null;
                    real = null;
                    return lock;
                }
            } finally {
                if (channel != null) {
                    channel.close();
                }
                if (real != null) {
                    HELD.remove(real);
                }
            }
        }
        throw new SetupException(
                "The decision log in %s is in use by another process, or by another application context in this one."
                        .formatted(folder),
                "Stop the other one, or give this one its own handfast.data-dir.");
    }

    @Override
    public void close() throws IOException {
        channel.close();
        HELD.remove(folder);
    }
}
