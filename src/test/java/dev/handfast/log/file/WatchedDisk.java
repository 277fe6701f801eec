package dev.handfast.log.file;

import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.Protocol;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;

/** A real folder whose forces a test can count, hold up or fail. */
final class WatchedDisk implements Disk {

    interface Hook {
        void run() throws IOException;
    }

    final AtomicInteger forces = new AtomicInteger();
    volatile Hook beforeForce = () -> {};
    private final Disk real;

    WatchedDisk(Path folder) {
        real = new FolderDisk(folder);
    }

    FileLog open(int segmentBytes) throws IOException {
        return new FileLog(
                new SegmentStore(this, segmentBytes, Protocol.PRESUMED_ABORT, new Random()::nextLong),
                () -> {},
                CommitObserver.NONE);
    }

    @Override
    public Writer create(String name) throws IOException {
        Writer file = real.create(name);
        return new Writer() {
            @Override
            public void write(long offset, byte[] bytes) throws IOException {
                file.write(offset, bytes);
            }

            @Override
            public void force() throws IOException {
                forces.incrementAndGet();
                beforeForce.run();
                file.force();
            }

            @Override
            public void close() throws IOException {
                file.close();
            }
        };
    }

    @Override
    public List<String> list() throws IOException {
        return real.list();
    }

    @Override
    public byte[] read(String name) throws IOException {
        return real.read(name);
    }

    @Override
    public void rename(String from, String to) throws IOException {
        real.rename(from, to);
    }

    @Override
    public void delete(String name) throws IOException {
        real.delete(name);
    }

    @Override
    public void forceFolder() throws IOException {
        real.forceFolder();
    }
}
