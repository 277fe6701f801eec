package dev.handfast.log.file;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.commit.Protocol;
import dev.handfast.log.RecordCodec;
import dev.handfast.log.file.SegmentReader.Contents;
import dev.handfast.log.file.SegmentReader.Ending;
import java.io.ByteArrayOutputStream;
import java.io.Closeable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.function.LongSupplier;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * The file log without its thread: one live segment, replaced by a summary at each start and whenever it is full.
 * One thread at a time may write, and none after a write has failed.
 */
public final class SegmentStore implements Closeable {

    private static final Pattern SEGMENT = Pattern.compile("\\d{16}\\.log");
    private static final String DRAFT = "draft.tmp";
    private static final int FILL_BYTES = 64 * 1024;

    private final Disk disk;
    private final int segmentBytes;
    private final LongSupplier random;
    private final LogState state = new LogState();
    private final CoordinatorStart start;

    private long number;
    private Segment segment;
    private Disk.Writer file;
    private long offset;
    private long capacity;
    private long position;
    private volatile long durable;

    /**
     * Reads the log, or creates one, and forces a new segment for a new start.
     *
     * @throws LogDamagedException if the log cannot be trusted, in which case nothing has been changed
     */
    public SegmentStore(Disk disk, int segmentBytes, Protocol protocol, LongSupplier random) throws IOException {
        this.disk = disk;
        this.segmentBytes = segmentBytes;
        this.random = random;
        String newest = newestSegment(disk);
        if (newest != null) {
            number = Long.parseLong(newest.substring(0, 16));
            replay(newest, SegmentReader.read(disk.read(newest)));
        }
        CoordinatorStart previous = state.start();
        long logId = previous == null ? random.getAsLong() : previous.logId();
        start = new CoordinatorStart(logId, state.highestEpoch() + 1, random.getAsLong(), protocol);
        state.apply(new LogRecord.Started(start));
        rotate(List.of());
    }

    static @Nullable String newestSegment(Disk disk) throws IOException {
        return disk.list().stream()
                .filter(SEGMENT.asMatchPredicate())
                .max(Comparator.naturalOrder())
                .orElse(null);
    }

    public CoordinatorStart start() {
        return start;
    }

    /** The caller applies each record: a forced one after {@link #write}, and before the next. */
    public LogState state() {
        return state;
    }

    public long durablePosition() {
        return durable;
    }

    public void write(List<LogRecord> records, boolean force) throws IOException {
        byte[] frames = frames(records, durable);
        if (offset + frames.length > capacity) {
            rotate(records);
            return;
        }
        file.write(offset, frames);
        offset += frames.length;
        position += records.size();
        if (force) {
            file.force();
            durable = position;
        }
    }

    @Override
    public void close() throws IOException {
        file.close();
    }

    private void replay(String name, Contents contents) throws LogDamagedException {
        if (contents.ending() == Ending.DAMAGED || contents.ending() == Ending.UNKNOWN_VERSION) {
            throw new LogDamagedException(name, contents);
        }
        contents.records().forEach(state::apply);
        position = contents.position();
        state.apply(new LogRecord.Covered(Objects.requireNonNull(state.start()), position));
        if (contents.ending() == Ending.GARBLED) {
            // Not a field, since the log tool runs without SLF4J.
            LoggerFactory.getLogger(SegmentStore.class)
                    .warn(
                            "The last record of {} is unreadable. No outcome will be presumed from this log's silence.",
                            name);
            state.apply(new LogRecord.Gap(0));
        }
    }

    /** The new segment gets its name only once it is durable, so the newest name always holds everything. */
    private void rotate(List<LogRecord> pending) throws IOException {
        List<LogRecord> records = new ArrayList<>(state.summary());
        records.addAll(pending);
        segment = new Segment(random.getAsLong(), position + 1, position + records.size());
        byte[] frames = frames(records, position);
        offset = (long) Segment.HEADER_BYTES + frames.length;
        capacity = offset + segmentBytes;

        Disk.Writer old = file;
        file = disk.create(DRAFT);
        if (old != null) {
            old.close();
        }
        file.write(0, segment.header());
        file.write(Segment.HEADER_BYTES, frames);
        // With its blocks written now, a later force has no metadata to wait for and no full disk to meet.
        byte[] zeros = new byte[Math.min(FILL_BYTES, segmentBytes)];
        for (long at = offset; at < capacity; at += zeros.length) {
            file.write(at, zeros);
        }
        file.force();
        String name = String.format(Locale.ROOT, "%016d.log", ++number);
        disk.rename(DRAFT, name);
        disk.forceFolder();
        position = segment.summaryEnd();
        durable = position;
        for (String other : disk.list()) {
            if (SEGMENT.matcher(other).matches() && !other.equals(name)) {
                disk.delete(other);
            }
        }
    }

    private byte[] frames(List<LogRecord> records, long durableSoFar) {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        long next = position;
        for (LogRecord record : records) {
            out.writeBytes(segment.frame(RecordCodec.encode(record), ++next, durableSoFar));
        }
        return out.toByteArray();
    }
}
