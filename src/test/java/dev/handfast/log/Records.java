package dev.handfast.log;

import dev.handfast.commit.Entry;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.Roster;
import dev.handfast.commit.Start;
import dev.handfast.commit.TxId;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/** Sample log records. */
final class Records {

    private Records() {}

    static Entry commit(Start start, long sequence, String note) {
        List<Long> both = List.of(11L, 12L);
        return new Entry(new TxId(start, sequence), Entry.Kind.COMMIT, Roster.of(both), both, 1_000, note, "");
    }

    static LogRecord end(Start start, long sequence) {
        return new LogRecord.End(new TxId(start, sequence));
    }

    static Path segment(Path folder) throws IOException {
        return folder.resolve(LogStore.newestSegment(new FolderDisk(folder)));
    }
}
