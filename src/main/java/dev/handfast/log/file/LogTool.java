package dev.handfast.log.file;

import dev.handfast.Resolution;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import dev.handfast.log.RecordCodec;
import dev.handfast.log.file.Segment.Frame;
import dev.handfast.log.file.SegmentReader.Contents;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.HexFormat;
import java.util.List;
import java.util.spi.ToolProvider;

/** Prints and verifies a file log. It takes no lock and changes nothing. */
public final class LogTool implements ToolProvider {

    private static final int SOUND = 0;
    private static final int DAMAGED = 1;
    private static final int UNUSABLE = 2;

    /** What {@code java -jar} runs in the library's own jar, where it needs no other. */
    public static void main(String[] args) {
        System.exit(new LogTool().run(System.out, System.err, args));
    }

    @Override
    public String name() {
        return "handfast-log";
    }

    @Override
    public int run(PrintWriter out, PrintWriter err, String... args) {
        if (args.length != 1 || args[0].equals("--help")) {
            err.println(
                    "Usage: java -jar handfast-VERSION.jar DIR, or for the service java -jar handfast.jar log DIR, where DIR is the data folder or its log folder.");
            return UNUSABLE;
        }
        try {
            Path given = Path.of(args[0]);
            Disk disk = new FolderDisk(Files.isDirectory(given.resolve("log")) ? given.resolve("log") : given);
            String name = Files.isDirectory(given) ? SegmentStore.newestSegment(disk) : null;
            if (name == null) {
                err.println(
                        "There is no decision log in " + given
                                + ". Give the data folder or its log folder. The shared log and a deciding database have no such file.");
                return UNUSABLE;
            }
            return print(name, disk.read(name), out);
        } catch (IOException | IllegalArgumentException failure) {
            err.println("The log in " + args[0] + " cannot be read: " + failure);
            return UNUSABLE;
        }
    }

    private static int print(String name, byte[] file, PrintWriter out) {
        Contents contents = SegmentReader.read(file);
        LogState state = new LogState();
        long position = contents.position() - contents.records().size();
        for (LogRecord record : contents.records()) {
            state.apply(record);
            out.println(++position + " " + describe(record, state));
        }
        out.println();
        boolean whole =
                contents.ending() == SegmentReader.Ending.CLEAN || contents.ending() == SegmentReader.Ending.TORN;
        out.println("Unfinished transactions" + (whole ? ": " : " before the damage: ")
                + state.txRecords().size());
        state.txRecords().forEach(txRecord -> out.println("  " + describe(txRecord, state)));

        out.println(
                switch (contents.ending()) {
                    case CLEAN -> name + " is sound.";
                    case TORN -> name + " is sound. It ends in a write that was cut short, which a start drops.";
                    case GARBLED ->
                        "The last record of " + name + " is unreadable. A start drops it, presumes nothing from this"
                                + " log's silence, and lists what the databases cannot prove as BLOCKED.";
                    case DAMAGED, UNKNOWN_VERSION -> {
                        printSurvivors(file, contents.offset(), state, out);
                        LogDamagedException damage = new LogDamagedException(name, contents);
                        yield damage.getMessage() + "." + System.lineSeparator() + damage.fix();
                    }
                });
        return switch (contents.ending()) {
            case CLEAN, TORN -> SOUND;
            case GARBLED, DAMAGED, UNKNOWN_VERSION -> DAMAGED;
        };
    }

    /** Each record has its own checksum, so those behind the damage still help an operator to decide. */
    private static void printSurvivors(byte[] file, int from, LogState state, PrintWriter out) {
        Segment segment = Segment.of(file);
        for (int at = from; segment != null && at < file.length; at++) {
            Frame frame = segment.headAt(file, at);
            if (frame != null && segment.isWhole(file, frame)) {
                String text;
                try {
                    text = describe(RecordCodec.decode(frame.payload(file)), state);
                } catch (IOException unknownForm) {
                    text = unknownForm.getMessage();
                }
                out.println("After the damage: " + frame.position() + " " + text);
            }
        }
    }

    private static String describe(LogRecord record, LogState state) {
        if (record instanceof TxRecord txRecord) {
            List<String> names =
                    txRecord.participants().stream().map(state::nameOf).toList();
            return txRecord.kind() + " " + txRecord.tx() + " on " + names + " at "
                    + Instant.ofEpochMilli(txRecord.timeMillis())
                    + (txRecord.name().isEmpty() ? "" : " name " + quote(txRecord.name()))
                    + (txRecord.note().isEmpty() ? "" : " note " + quote(txRecord.note()));
        } else if (record instanceof LogRecord.End end) {
            return "END " + end.tx();
        } else if (record instanceof LogRecord.Horizon horizon) {
            return "HORIZON " + new TxId(horizon.start(), horizon.sequence());
        } else if (record instanceof LogRecord.Ruling ruling) {
            Resolution made = ruling.resolution();
            return "RESOLUTION " + made.id() + " " + made.state() + " as " + made.outcome() + " at " + made.time()
                    + " by " + quote(made.operator()) + " because " + quote(made.reason())
                    + (made.writtenOff().isEmpty() ? "" : ", writing off " + made.writtenOff());
        } else if (record instanceof LogRecord.Binding binding) {
            return "DATABASE " + binding.name() + " has id " + binding.database();
        } else if (record instanceof LogRecord.Started started) {
            return "START " + describe(started.start());
        } else if (record instanceof LogRecord.Covered covered) {
            return "EARLIER " + describe(covered.start()) + " up to " + covered.position();
        }
        return "RESET of earlier starts, highest epoch " + ((LogRecord.Gap) record).epoch();
    }

    private static String describe(CoordinatorStart start) {
        HexFormat hex = HexFormat.of();
        return hex.toHexDigits(start.id()) + " of log " + hex.toHexDigits(start.logId()) + " epoch " + start.epoch()
                + " " + start.protocol();
    }

    /** Users' text must not be able to forge a line, or to command the terminal. */
    private static String quote(String text) {
        StringBuilder quoted = new StringBuilder("\"");
        text.chars().forEach(c -> {
            if (c == '\n' || c == '\t') {
                quoted.append(c == '\n' ? "\\n" : "\\t");
            } else if (Character.isISOControl(c) || c == '"' || c == '\\') {
                quoted.append("\\u").append(HexFormat.of().toHexDigits((char) c));
            } else {
                quoted.append((char) c);
            }
        });
        return quoted.append('"').toString();
    }
}
