package dev.handfast.bench;

import com.sun.management.OperatingSystemMXBean;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.management.ManagementFactory;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.TreeMap;
import org.HdrHistogram.Histogram;

/** What the figures were measured on. */
final class Machine {

    private static final int BLOCK = 4_096;
    private static final int FORCES = 200;

    private Machine() {}

    static void describe(Lab lab) {
        Options options = lab.options;
        OperatingSystemMXBean os = ManagementFactory.getPlatformMXBean(OperatingSystemMXBean.class);
        lab.report.add("# Benchmark");
        try {
            Histogram forces = timeForces();
            lab.report.add(Report.format(
                    """
                    - %s, %d cores, %.0f GB, %s %s, load average %.1f at the start
                    - Forcing a 4 KiB write takes %.2f ms at p50 and %.2f ms at p99
                    - Java %s with %s, PostgreSQL %s with fsync on
                    - %d s of warm-up, then the median of %d turns of %d s, with the books checked after each""",
                    processor(),
                    os.getAvailableProcessors(),
                    os.getTotalMemorySize() / 1e9,
                    os.getName(),
                    os.getVersion(),
                    os.getSystemLoadAverage(),
                    forces.getValueAtPercentile(50) / 1e6,
                    forces.getValueAtPercentile(99) / 1e6,
                    Runtime.version(),
                    String.join(" ", Lab.JVM_FLAGS),
                    lab.server(0).query("postgres", "SHOW server_version").get(0),
                    options.warmUp().toSeconds(),
                    options.turns(),
                    options.turn().toSeconds()));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        // Settings may hold secrets, so only their names are shown.
        TreeMap<String, Object> extras = new TreeMap<>();
        extras.put("Handfast's JVM", options.jvm());
        extras.put(
                "Handfast's settings",
                options.flags().stream().map(flag -> flag.split("=")[0]).toList());
        extras.put("the peers' JVMs", options.peerJvm());
        extras.values().removeIf(List.of()::equals);
        extras.forEach((where, flags) -> lab.report.add("Added to " + where + ": `" + flags + "`"));
    }

    private static String processor() throws IOException {
        Path info = Path.of("/proc/cpuinfo");
        String architecture = System.getProperty("os.arch");
        return !Files.exists(info)
                ? architecture
                : Files.readAllLines(info).stream()
                        .filter(line -> line.startsWith("model name"))
                        .map(line -> line.substring(line.indexOf(':') + 1).strip())
                        .findFirst()
                        .orElse(architecture);
    }

    /** Overwrites a file that is already allocated, as the logs do, on the disk that holds them. */
    private static Histogram timeForces() throws IOException {
        Path file = Files.write(Files.createTempFile("handfast-fsync-", ""), new byte[BLOCK * FORCES]);
        try (FileChannel channel = FileChannel.open(file, StandardOpenOption.WRITE)) {
            channel.force(true);
            Histogram nanos = new Histogram(3);
            for (int i = 0; i < FORCES; i++) {
                long start = System.nanoTime();
                channel.write(ByteBuffer.allocate(BLOCK));
                channel.force(false);
                nanos.recordValue(System.nanoTime() - start);
            }
            return nanos;
        } finally {
            Files.delete(file);
        }
    }
}
