package dev.handfast.log;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.Resolution;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;

/** Log records as bytes. docs/formats.md gives the layout. */
public final class RecordCodec {

    /** A constant is stored as its index here, so these lists only ever grow at the end. */
    private static final List<TxRecord.Kind> KINDS =
            List.of(TxRecord.Kind.BEGUN, TxRecord.Kind.PREPARED, TxRecord.Kind.COMMIT, TxRecord.Kind.ABORT);

    private static final List<Protocol> PROTOCOLS = List.of(Protocol.PRESUMED_ABORT, Protocol.PRESUMED_COMMIT);

    private static final int VALUE_VERSION = 1;

    /** Follows a resolution's reason, so that a release which knows no write-offs still reads and shows them. */
    private static final String WRITTEN_OFF = "\n\0written off: ";

    /** Begins a name that stands in the place of the outer xid, where a release that knows no names never looks. */
    private static final String NAME = "\0";

    private RecordCodec() {}

    public static byte[] encode(LogRecord record) {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream(128);
        try {
            write(new DataOutputStream(bytes), record);
        } catch (IOException impossible) {
            throw new UncheckedIOException(impossible);
        }
        return bytes.toByteArray();
    }

    /** Throws if the bytes are no record of this version. */
    public static LogRecord decode(ByteBuffer in) throws IOException {
        try {
            return read(in);
        } catch (BufferUnderflowException | IllegalArgumentException | IndexOutOfBoundsException malformed) {
            throw new IOException("a record has a form that this version does not know", malformed);
        }
    }

    /** A value of the shared log: a version, and then the records one after another. */
    public static byte[] encodeAll(List<LogRecord> records) {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        bytes.write(VALUE_VERSION);
        records.forEach(record -> bytes.writeBytes(encode(record)));
        return bytes.toByteArray();
    }

    public static List<LogRecord> decodeAll(byte[] value) throws IOException {
        if (value.length == 0 || value[0] != VALUE_VERSION) {
            throw new IOException("a value has a version that this release does not know");
        }
        List<LogRecord> records = new ArrayList<>();
        for (ByteBuffer in = ByteBuffer.wrap(value).position(1); in.hasRemaining(); ) {
            records.add(decode(in));
        }
        return records;
    }

    private static void write(DataOutputStream out, LogRecord record) throws IOException {
        if (record instanceof TxRecord txRecord) {
            out.write(1);
            writeTxRecord(out, txRecord);
        } else if (record instanceof LogRecord.End end) {
            out.write(2);
            writeStart(out, end.tx().start());
            out.writeLong(end.tx().sequence());
        } else if (record instanceof LogRecord.Horizon horizon) {
            out.write(3);
            writeStart(out, horizon.start());
            out.writeLong(horizon.sequence());
        } else if (record instanceof LogRecord.Ruling ruling) {
            out.write(4);
            writeRuling(out, ruling);
        } else if (record instanceof LogRecord.Binding binding) {
            out.write(5);
            writeText(out, binding.name());
            out.writeLong(binding.database());
        } else if (record instanceof LogRecord.Started started) {
            out.write(6);
            writeStart(out, started.start());
        } else if (record instanceof LogRecord.Covered covered) {
            out.write(7);
            writeStart(out, covered.start());
            out.writeLong(covered.position());
        } else {
            out.write(8);
            out.writeInt(((LogRecord.Gap) record).epoch());
        }
    }

    private static LogRecord read(ByteBuffer in) {
        return switch (in.get()) {
            case 1 -> readTxRecord(in);
            case 2 -> new LogRecord.End(new TxId(readStart(in), in.getLong()));
            case 3 -> new LogRecord.Horizon(readStart(in), in.getLong());
            case 4 -> new LogRecord.Ruling(readResolution(in), in.get() == 0 ? null : readTxRecord(in));
            case 5 -> new LogRecord.Binding(readText(in), in.getLong());
            case 6 -> new LogRecord.Started(readStart(in));
            case 7 -> new LogRecord.Covered(readStart(in), in.getLong());
            case 8 -> new LogRecord.Gap(in.getInt());
            default -> throw new IllegalArgumentException("unknown record type");
        };
    }

    private static void writeTxRecord(DataOutputStream out, TxRecord txRecord) throws IOException {
        writeStart(out, txRecord.tx().start());
        out.writeLong(txRecord.tx().sequence());
        out.write(KINDS.indexOf(txRecord.kind()));
        writeIds(out, txRecord.named().databases());
        out.writeBoolean(txRecord.named().complete());
        writeIds(out, txRecord.participants());
        out.writeLong(txRecord.timeMillis());
        writeText(out, txRecord.note());
        writeText(
                out,
                txRecord.outer().isEmpty() && !txRecord.name().isEmpty() ? NAME + txRecord.name() : txRecord.outer());
    }

    private static TxRecord readTxRecord(ByteBuffer in) {
        TxId tx = new TxId(readStart(in), in.getLong());
        TxRecord.Kind kind = KINDS.get(in.get());
        NamedParticipants named = new NamedParticipants(readIds(in), in.get() != 0);
        List<Long> participants = readIds(in);
        long timeMillis = in.getLong();
        String note = readText(in);
        String last = readText(in);
        boolean isName = last.startsWith(NAME);
        return new TxRecord(
                tx, kind, named, participants, timeMillis, note, isName ? "" : last, isName ? last.substring(1) : "");
    }

    private static void writeRuling(DataOutputStream out, LogRecord.Ruling ruling) throws IOException {
        Resolution resolution = ruling.resolution();
        writeText(out, resolution.id());
        writeText(out, resolution.state().name());
        writeText(out, resolution.outcome().name());
        writeText(out, resolution.operator());
        List<String> writtenOff = resolution.writtenOff();
        writeText(out, resolution.reason() + (writtenOff.isEmpty() ? "" : WRITTEN_OFF + String.join(",", writtenOff)));
        out.writeLong(resolution.time().toEpochMilli());
        TxRecord decision = ruling.decision();
        out.writeBoolean(decision != null);
        if (decision != null) {
            writeTxRecord(out, decision);
        }
    }

    private static Resolution readResolution(ByteBuffer in) {
        String id = readText(in);
        InDoubt.State state = InDoubt.State.valueOf(readText(in));
        Decision outcome = Decision.valueOf(readText(in));
        String operator = readText(in);
        String[] reason = readText(in).split(WRITTEN_OFF, 2);
        Instant time = Instant.ofEpochMilli(in.getLong());
        List<String> writtenOff = reason.length == 1 ? List.of() : List.of(reason[1].split(",", -1));
        return new Resolution(id, state, outcome, operator, reason[0], time, writtenOff);
    }

    private static void writeStart(DataOutputStream out, CoordinatorStart start) throws IOException {
        out.writeLong(start.logId());
        out.writeInt(start.epoch());
        out.writeLong(start.id());
        out.write(PROTOCOLS.indexOf(start.protocol()));
    }

    private static CoordinatorStart readStart(ByteBuffer in) {
        return new CoordinatorStart(in.getLong(), in.getInt(), in.getLong(), PROTOCOLS.get(in.get()));
    }

    private static void writeIds(DataOutputStream out, List<Long> ids) throws IOException {
        out.writeInt(ids.size());
        for (long id : ids) {
            out.writeLong(id);
        }
    }

    private static List<Long> readIds(ByteBuffer in) {
        List<Long> ids = new ArrayList<>();
        for (int left = in.getInt(); left > 0; left--) {
            ids.add(in.getLong());
        }
        return List.copyOf(ids);
    }

    private static void writeText(DataOutputStream out, String text) throws IOException {
        byte[] bytes = text.getBytes(StandardCharsets.UTF_8);
        out.writeInt(bytes.length);
        out.write(bytes);
    }

    private static String readText(ByteBuffer in) {
        int length = in.getInt();
        ByteBuffer text = in.slice(in.position(), length);
        in.position(in.position() + length);
        return StandardCharsets.UTF_8.decode(text).toString();
    }
}
