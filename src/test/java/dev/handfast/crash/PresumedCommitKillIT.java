package dev.handfast.crash;

import dev.handfast.rig.Aftermath;
import dev.handfast.rig.Answer;
import dev.handfast.rig.Bank;
import dev.handfast.rig.CommitPoint;
import dev.handfast.rig.Slow;
import dev.handfast.rig.Transfer;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;

/** SIGKILL under presumed commit, and a change of protocol while a transfer is in doubt. */
@Slow
class PresumedCommitKillIT {

    @AutoClose
    private final Bank bank = Bank.onPostgres(2);

    @Test
    void aTransferEndsByTheProtocolThatItBeganUnder() {
        bank.service().set("handfast.protocol", "presumed-commit");
        bank.start();

        killAndRestart(CommitPoint.BEFORE_PREPARE, "presumed-commit");
        killAndRestart(CommitPoint.BEFORE_ANY_COMMIT, "presumed-abort");
        killAndRestart(CommitPoint.AFTER_PREPARE, "presumed-commit");
    }

    private void killAndRestart(CommitPoint point, String nextProtocol) {
        Transfer transfer = bank.newTransfer("a", "b");
        CommitPoint.Held held = point.reach(bank, transfer);
        bank.service().kill();
        held.loseEverywhere();
        held.answer().join().expect(Answer.NONE);

        bank.service().set("handfast.protocol", nextProtocol);
        bank.start();

        Aftermath.assertRecovers(bank, transfer, point.isDecided());
    }
}
