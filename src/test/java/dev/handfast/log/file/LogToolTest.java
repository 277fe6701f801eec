package dev.handfast.log.file;

import static dev.handfast.log.file.Records.commit;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.SetupException;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class LogToolTest {

    @TempDir
    Path data;

    private final StringWriter output = new StringWriter();
    private CoordinatorStart start;

    @BeforeEach
    void writeALog() throws Exception {
        try (FileLog log = open()) {
            start = log.start();
            log.force(new LogRecord.Binding("a", 11));
            log.force(commit(start, 1, "first\n9 END forged"));
            log.force(commit(start, 2, "second"));
            log.append(Records.end(start, 2));
        }
    }

    @Test
    void aSoundLogIsPrintedWithItsUnfinishedWork() {
        assertThat(run(data.toString())).isZero();
        assertThat(output.toString())
                .contains(
                        "Unfinished transactions: 1",
                        "COMMIT " + new TxId(start, 1) + " on [a, database 12]",
                        "is sound")
                .doesNotContain("\n9 END forged");
    }

    @Test
    void damageStopsAStartAndTheToolShowsWhatSurvives() throws Exception {
        Path segment = Records.segment(data.resolve("log"));
        byte[] bytes = Files.readAllBytes(segment);
        bytes[new String(bytes, StandardCharsets.ISO_8859_1).indexOf("first")] ^= 1;
        Files.write(segment, bytes);

        assertThatThrownBy(this::open).isInstanceOf(SetupException.class).hasMessageContaining("is damaged at byte");
        assertThat(run(data.resolve("log").toString())).isEqualTo(1);
        assertThat(output.toString())
                .contains("After the damage", "COMMIT " + new TxId(start, 2), "Move the log folder");
        assertThat(segment).hasBinaryContent(bytes);
    }

    @Test
    void aFolderWithoutALogIsNamed() {
        assertThat(run(data.resolve("elsewhere").toString())).isEqualTo(2);
        assertThat(output.toString()).contains("no decision log in", "elsewhere");
    }

    private int run(String... args) {
        PrintWriter out = new PrintWriter(output, true);
        return new LogTool().run(out, out, args);
    }

    private FileLog open() {
        return FileLog.open(data.resolve("log"), Protocol.PRESUMED_ABORT, CommitObserver.NONE);
    }
}
