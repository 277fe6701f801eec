package dev.handfast.log.file;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/** Sample log records. */
final class Records {

    private Records() {}

    static TxRecord commit(CoordinatorStart start, long sequence, String note) {
        List<Long> both = List.of(11L, 12L);
        return new TxRecord(
                new TxId(start, sequence), TxRecord.Kind.COMMIT, NamedParticipants.of(both), both, 1_000, note, "", "");
    }

    static LogRecord end(CoordinatorStart start, long sequence) {
        return new LogRecord.End(new TxId(start, sequence));
    }

    static Path segment(Path folder) throws IOException {
        return folder.resolve(SegmentStore.newestSegment(new FolderDisk(folder)));
    }
}
