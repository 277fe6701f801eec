package dev.handfast.sim;

import dev.handfast.log.file.Disk;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;

/** A folder behind a page cache. A power cut keeps any subset of the sectors and the names that were not forced. */
final class SimDisk {

    private static final int SECTOR_BYTES = 512;

    private record Sector(int offset, byte[] bytes) {}

    private static final class File {
        byte[] cached = {};
        byte[] durable = {};
        final List<Sector> unforced = new ArrayList<>();

        void write(int offset, byte[] bytes) {
            cached = put(cached, offset, bytes);
            for (int at = offset - offset % SECTOR_BYTES; at < offset + bytes.length; at += SECTOR_BYTES) {
                unforced.add(
                        new Sector(at, Arrays.copyOfRange(cached, at, Math.min(cached.length, at + SECTOR_BYTES))));
            }
        }

        private static byte[] put(byte[] file, int offset, byte[] bytes) {
            byte[] result = offset + bytes.length > file.length ? Arrays.copyOf(file, offset + bytes.length) : file;
            System.arraycopy(bytes, 0, result, offset, bytes.length);
            return result;
        }
    }

    private final World world;
    private final Map<String, File> names = new TreeMap<>();
    private final Map<String, File> durableNames = new TreeMap<>();
    private final List<Consumer<Map<String, File>>> unforcedNames = new ArrayList<>();

    SimDisk(World world) {
        this.world = world;
    }

    /** A disk with only what this one is certain to keep. */
    SimDisk durableCopy() {
        SimDisk copy = new SimDisk(world);
        durableNames.forEach((name, file) -> {
            File twin = new File();
            twin.cached = file.durable.clone();
            twin.durable = file.durable.clone();
            copy.names.put(name, twin);
        });
        copy.durableNames.putAll(copy.names);
        return copy;
    }

    void cutPower() {
        for (Consumer<Map<String, File>> change : unforcedNames) {
            if (world.chance(0.5)) {
                change.accept(durableNames);
            } else {
                world.see(Seen.UNFORCED_NAME_LOST);
            }
        }
        unforcedNames.clear();
        names.clear();
        names.putAll(durableNames);
        for (File file : names.values()) {
            keepSome(file, world.oneOf(List.of(0.0, 0.5, 0.5, 1.0)));
            file.cached = file.durable.clone();
        }
    }

    /** The folder as a process sees it, with faults. */
    Disk mount(SimProcess process) {
        return new Mount(() -> process.step(0.5), process);
    }

    /** The folder for the judge, without faults. */
    Disk inspect() {
        return new Mount(() -> {}, "");
    }

    private void keepSome(File file, double share) {
        int kept = 0;
        for (Sector sector : file.unforced) {
            if (share == 1 || world.chance(share)) {
                file.durable = File.put(file.durable, sector.offset, sector.bytes);
                kept++;
            }
        }
        if (kept > 0 && kept < file.unforced.size()) {
            world.see(Seen.TORN_WRITE);
        }
        file.unforced.clear();
    }

    private final class Mount implements Disk {

        private final Runnable step;
        private final Object user;
        private int renames;

        Mount(Runnable step, Object user) {
            this.step = step;
            this.user = user;
        }

        @Override
        public List<String> list() {
            return List.copyOf(names.keySet());
        }

        @Override
        public byte[] read(String name) {
            return names.get(name).cached.clone();
        }

        @Override
        public Writer create(String name) {
            File file = new File();
            change(folder -> folder.put(name, file));
            return new Writer() {
                @Override
                public void write(long offset, byte[] bytes) {
                    step.run();
                    file.write((int) offset, bytes);
                }

                @Override
                public void force() throws IOException {
                    step.run();
                    if (fails()) {
                        failForce(file);
                    }
                    keepSome(file, 1);
                    step.run();
                }

                @Override
                public void close() {}
            };
        }

        @Override
        public void rename(String from, String to) {
            File file = names.get(from);
            change(folder -> {
                folder.remove(from);
                folder.put(to, file);
            });
            if (++renames > 1) {
                world.see(Seen.ROTATION);
            }
        }

        @Override
        public void delete(String name) {
            change(folder -> folder.remove(name));
        }

        @Override
        public void forceFolder() throws IOException {
            step.run();
            if (fails()) {
                throw new IOException("the folder could not be forced");
            }
            unforcedNames.forEach(change -> change.accept(durableNames));
            unforcedNames.clear();
        }

        private void change(Consumer<Map<String, File>> change) {
            step.run();
            change.accept(names);
            unforcedNames.add(change);
        }

        private boolean fails() {
            return user instanceof SimProcess && world.strikes(Fault.FAILED_FORCE, user);
        }

        /** As on Linux, the pages count as clean afterwards, and may stay readable although they were not written. */
        private void failForce(File file) throws IOException {
            double share = world.oneOf(List.of(0.0, 0.5, 1.0));
            if (share != 0.5) {
                world.see(share == 1 ? Seen.FAILED_FORCE_SURVIVED : Seen.FAILED_FORCE_LOST);
            }
            keepSome(file, share);
            if (world.chance(0.5)) {
                file.cached = file.durable.clone();
            }
            throw new IOException("the file could not be forced");
        }
    }
}
