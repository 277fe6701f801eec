package dev.handfast.log.file;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;

/**
 * The layout of one log file: a header, a summary, appended frames, and zeros. docs/formats.md describes it.
 *
 * @param salt mixed into every checksum, so that nothing a user wrote into a note can pass for a frame
 * @param firstPosition the position of the first frame; each later one has the next
 * @param summaryEnd the position of the last frame that was forced before the file got its name
 */
record Segment(long salt, long firstPosition, long summaryEnd) {

    /**
     * The head of one record.
     *
     * @param durable the last position that had been forced when this frame was written
     */
    record Frame(int offset, int payloadBytes, long position, long durable) {

        ByteBuffer payload(byte[] file) {
            return ByteBuffer.wrap(file, offset + FRAME_HEAD_BYTES, payloadBytes);
        }

        long end() {
            return (long) offset + FRAME_HEAD_BYTES + payloadBytes + FRAME_TAIL_BYTES;
        }
    }

    static final byte VERSION = 1;
    static final int HEADER_BYTES = 36;
    static final int FRAME_HEAD_BYTES = 24;

    private static final int FRAME_TAIL_BYTES = 5;
    private static final byte[] MAGIC = "HFSTLOG".getBytes(StandardCharsets.US_ASCII);

    /** Ends every frame, so that a whole one never looks as if it had been cut short. */
    private static final byte LAST_BYTE = (byte) 0xFF;

    byte[] header() {
        ByteBuffer out = ByteBuffer.allocate(HEADER_BYTES).put(VERSION).put(MAGIC);
        out.putLong(salt).putLong(firstPosition).putLong(summaryEnd);
        return out.putInt(checksum(out.array(), 0, HEADER_BYTES - 4)).array();
    }

    /** Null if the file does not begin with a sound header of this version. */
    static @Nullable Segment of(byte[] file) {
        if (file.length < HEADER_BYTES) {
            return null;
        }
        ByteBuffer in = ByteBuffer.wrap(file).position(8);
        Segment segment = new Segment(in.getLong(), in.getLong(), in.getLong());
        return Arrays.equals(segment.header(), Arrays.copyOf(file, HEADER_BYTES)) ? segment : null;
    }

    byte[] frame(byte[] payload, long position, long durable) {
        ByteBuffer out = ByteBuffer.allocate(FRAME_HEAD_BYTES + payload.length + FRAME_TAIL_BYTES);
        out.putInt(payload.length).putLong(position).putLong(durable);
        out.putInt(checksum(out.array(), 0, FRAME_HEAD_BYTES - 4)).put(payload);
        return out.putInt(checksum(out.array(), 0, out.position()))
                .put(LAST_BYTE)
                .array();
    }

    /** Null unless a sound frame head stands at the offset. */
    @Nullable
    Frame headAt(byte[] file, int offset) {
        if (offset > file.length - FRAME_HEAD_BYTES) {
            return null;
        }
        ByteBuffer in = ByteBuffer.wrap(file).position(offset);
        Frame frame = new Frame(offset, in.getInt(), in.getLong(), in.getLong());
        return frame.payloadBytes() > 0 && in.getInt() == checksum(file, offset, FRAME_HEAD_BYTES - 4) ? frame : null;
    }

    boolean isWhole(byte[] file, Frame frame) {
        int covered = FRAME_HEAD_BYTES + frame.payloadBytes();
        return frame.end() <= file.length
                && file[(int) frame.end() - 1] == LAST_BYTE
                && ByteBuffer.wrap(file).getInt(frame.offset() + covered) == checksum(file, frame.offset(), covered);
    }

    private int checksum(byte[] bytes, int offset, int length) {
        CRC32C crc = new CRC32C();
        crc.update(ByteBuffer.allocate(8).putLong(salt).array());
        crc.update(bytes, offset, length);
        return (int) crc.getValue();
    }
}
