package dev.handfast.recovery;

import static org.assertj.core.api.Assertions.assertThat;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.TxId;
import dev.handfast.log.file.FileLog;
import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.recovery.RecoveryTable.Action;
import dev.handfast.runtime.SystemClock;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class InDoubtTransactionsTest {

    /** A broker's branch may have prepared after the log forgot the abort, since no bar could stop it. */
    @ParameterizedTest
    @CsvSource({"false, COMMIT", "true, BLOCKED"})
    void aCommitIsPresumedOnlyFromADatabasesBranch(boolean onBroker, Action expected, @TempDir Path folder)
            throws Exception {
        try (FileLog log = FileLog.open(folder, Protocol.PRESUMED_COMMIT, CommitObserver.NONE)) {
            log.append(new LogRecord.Horizon(log.start(), 2));
            InDoubtTransactions inDoubt = new InDoubtTransactions(
                    log, new Participants(List.of(), log.state()), SystemClock.INSTANCE, () -> {});
            TxId tx = new TxId(log.start(), 1);
            inDoubt.openListed(7, new BranchId(tx, 7, NamedParticipants.UNNAMED, onBroker ? 1 : 0), 0);
            InDoubtTransaction doubt = inDoubt.all().get(0);

            Action action =
                    inDoubt.observe(doubt, 7, new Observation(inDoubt.stamp(), true, ReceiptState.NOTHING, onBroker));

            assertThat(action).isEqualTo(expected);
        }
    }
}
