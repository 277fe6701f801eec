package dev.handfast.log.file;

import static dev.handfast.log.file.Records.commit;
import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.Protocol;
import dev.handfast.log.RecordCodec;
import dev.handfast.log.file.SegmentReader.Contents;
import dev.handfast.log.file.SegmentReader.Ending;
import java.io.ByteArrayOutputStream;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import net.jqwik.api.constraints.Size;

class SegmentReaderTest {

    private static final CoordinatorStart START = new CoordinatorStart(1, 2, 3, Protocol.PRESUMED_ABORT);
    private static final Segment SEGMENT = new Segment(42, 1, 1);

    /** A file of a one-record snapshot and then commit records, and the offset at which each record ends. */
    private record Image(byte[] bytes, List<LogRecord> records, List<Integer> ends) {

        static Image of(List<Integer> noteLengths, boolean forceEach) {
            List<LogRecord> records = new ArrayList<>(List.of(new LogRecord.Started(START)));
            noteLengths.forEach(length -> records.add(commit(START, records.size(), "n".repeat(length))));
            ByteArrayOutputStream out = new ByteArrayOutputStream();
            out.writeBytes(SEGMENT.header());
            List<Integer> ends = new ArrayList<>();
            for (int i = 0; i < records.size(); i++) {
                out.writeBytes(
                        SEGMENT.frame(RecordCodec.encode(records.get(i)), i + 1, forceEach ? i : Math.min(i, 1)));
                ends.add(out.size());
            }
            return new Image(Arrays.copyOf(out.toByteArray(), out.size() + 1_024), records, ends);
        }

        int end(int fromLast) {
            return ends.get(ends.size() - 1 - fromLast);
        }
    }

    @Example
    void theLastRecordCutAtAnyByteIsDropped() {
        Image image = Image.of(List.of(5, 600), true);
        for (int cut = image.end(1); cut < image.end(0); cut++) {
            byte[] shortened = Arrays.copyOf(image.bytes(), cut);
            for (byte[] file : List.of(shortened, Arrays.copyOf(shortened, image.bytes().length))) {
                Contents read = SegmentReader.read(file);
                assertThat(read.ending()).as("cut at %s", cut).isIn(Ending.CLEAN, Ending.TORN);
                assertThat(read.records()).isEqualTo(image.records().subList(0, 2));
            }
        }
    }

    @Example
    void aFlippedByteBeforeTheLastRecordIsNeverTakenForTheEnd() {
        Image image = Image.of(List.of(5, 600, 0), true);
        for (int at = 0; at < image.end(1); at++) {
            byte[] file = image.bytes().clone();
            file[at] ^= 0x10;
            assertThat(SegmentReader.read(file).ending())
                    .as("byte %s", at)
                    .isIn(Ending.DAMAGED, Ending.UNKNOWN_VERSION);
        }
    }

    @Example
    void aFlippedByteInTheLastRecordIsNotMistakenForATornWrite() {
        Image image = Image.of(List.of(5, 5), true);
        for (int at = image.end(1); at < image.end(0); at++) {
            byte[] file = image.bytes().clone();
            file[at] ^= 0x10;
            assertThat(SegmentReader.read(file).ending()).as("byte %s", at).isEqualTo(Ending.GARBLED);
        }
    }

    @Property(seed = "3")
    void anySectorsOfUnforcedWritesMayBeMissing(
            @ForAll @Size(min = 1, max = 8) List<@IntRange(max = 900) Integer> notes, @ForAll int lostSectors) {
        Image image = Image.of(notes, false);
        byte[] file = image.bytes();
        for (int at = image.ends().get(0); at < file.length; at++) {
            if ((lostSectors >> (at / 512) & 1) == 1) {
                file[at] = 0;
            }
        }

        Contents read = SegmentReader.read(file);

        assertThat(read.ending()).isIn(Ending.CLEAN, Ending.TORN);
        assertThat(read.records())
                .isNotEmpty()
                .isEqualTo(image.records().subList(0, read.records().size()));
    }

    @Property(seed = "4")
    void aZeroedSectorBeforeALaterForceIsDamage(
            @ForAll @Size(min = 3, max = 8) List<@IntRange(min = 600, max = 900) Integer> notes) {
        byte[] file = Image.of(notes, true).bytes();
        Arrays.fill(file, 512, 1_024, (byte) 0);

        assertThat(SegmentReader.read(file).ending()).isEqualTo(Ending.DAMAGED);
    }

    @Property(seed = "5")
    void junkAfterTheLastRecordLosesNothingAndInventsNothing(@ForAll @Size(max = 1_000) byte[] junk) {
        Image image = Image.of(List.of(1, 2), true);
        System.arraycopy(junk, 0, image.bytes(), image.end(0), junk.length);

        assertThat(SegmentReader.read(image.bytes()).records()).isEqualTo(image.records());
    }
}
