package dev.handfast.log.file;

import dev.handfast.commit.LogRecord;
import dev.handfast.log.RecordCodec;
import dev.handfast.log.file.Segment.Frame;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Reads a log file, and tells a write that a crash tore from damage to what was durable. */
public final class SegmentReader {

    /** What follows the last good record. */
    enum Ending {
        CLEAN,
        /** An unforced write reached the disk in part. Nobody relied on it. */
        TORN,
        /** The last record is spoilt in a way that a crash rarely causes. It may have been relied on. */
        GARBLED,
        /** Something that was durable is spoilt. */
        DAMAGED,
        /** The file is of another format version. */
        UNKNOWN_VERSION
    }

    /**
     * What a file holds.
     *
     * @param position that of the last good record
     * @param offset where the good records end
     */
    public record Contents(List<LogRecord> records, long position, int offset, Ending ending) {}

    /** The unit in which a disk writes all or nothing. */
    private static final int SECTOR_BYTES = 512;

    private SegmentReader() {}

    static Contents read(byte[] file) {
        Segment segment = Segment.of(file);
        if (segment == null) {
            boolean later = file.length > 0 && file[0] > Segment.VERSION;
            return new Contents(List.of(), 0, 0, later ? Ending.UNKNOWN_VERSION : Ending.DAMAGED);
        }
        List<LogRecord> records = new ArrayList<>();
        long next = segment.firstPosition();
        int offset = Segment.HEADER_BYTES;
        Frame frame = segment.headAt(file, offset);
        while (frame != null && frame.position() == next && segment.isWhole(file, frame)) {
            try {
                records.add(RecordCodec.decode(frame.payload(file)));
            } catch (IOException unknownForm) {
                return new Contents(records, next - 1, offset, Ending.UNKNOWN_VERSION);
            }
            next++;
            offset = (int) frame.end();
            frame = segment.headAt(file, offset);
        }
        return new Contents(records, next - 1, offset, ending(segment, file, offset, next));
    }

    private static Ending ending(Segment segment, byte[] file, int offset, long missing) {
        if (missing <= segment.summaryEnd()) {
            return Ending.DAMAGED;
        }
        int used = file.length;
        while (used > offset && file[used - 1] == 0) {
            used--;
        }
        if (used == offset) {
            return Ending.CLEAN;
        }
        boolean followed = false;
        for (int at = offset + 1; at < used; at++) {
            Frame later = segment.headAt(file, at);
            if (later != null && later.durable() >= missing) {
                return Ending.DAMAGED;
            }
            followed |= later != null;
        }
        Frame head = segment.headAt(file, offset);
        long end = head == null ? offset + Segment.FRAME_HEAD_BYTES : head.end();
        if (used < end || hasUnwrittenSector(file, offset, (int) end)) {
            return Ending.TORN;
        }
        return followed ? Ending.DAMAGED : Ending.GARBLED;
    }

    /** Sectors of unforced writes reach the disk in any order, and one that did not still holds its zeros. */
    private static boolean hasUnwrittenSector(byte[] file, int offset, int end) {
        for (int from = offset; from < end; from = (from / SECTOR_BYTES + 1) * SECTOR_BYTES) {
            int to = Math.min(file.length, (from / SECTOR_BYTES + 1) * SECTOR_BYTES);
            if (Arrays.equals(file, from, to, new byte[SECTOR_BYTES], 0, to - from)) {
                return true;
            }
        }
        return false;
    }
}
