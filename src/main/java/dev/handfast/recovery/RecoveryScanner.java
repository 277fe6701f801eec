package dev.handfast.recovery;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.RunningTransactions;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.InDoubtTransaction.Observation;
import dev.handfast.recovery.Participant.Prepared;
import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.recovery.RecoveryTable.Action;
import dev.handfast.recovery.RecoveryTable.Facts;
import dev.handfast.recovery.RecoveryTable.Standing;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** One pass over one database: list its prepared branches, give evidence, and carry out what has been decided. */
final class RecoveryScanner {

    /** Another coordinator's branch is left to it for this long. Acting sooner would be safe, but rude. */
    static final long COURTESY_MILLIS = 3_000;

    private final DecisionLog log;
    private final RunningTransactions running;
    private final InDoubtTransactions inDoubt;
    private final Clock clock;
    private final Runnable scanSoon;

    /** For each database, when each of its branches was first listed. Not every database tells a branch's age. */
    private final Map<ParticipantState, Map<String, Long>> firstListed = new ConcurrentHashMap<>();

    RecoveryScanner(
            DecisionLog log, RunningTransactions running, InDoubtTransactions inDoubt, Clock clock, Runnable scanSoon) {
        this.log = log;
        this.running = running;
        this.inDoubt = inDoubt;
        this.clock = clock;
        this.scanSoon = scanSoon;
    }

    void scan(ParticipantState participantState, long database) throws ParticipantException {
        // Before the list and the log are read: what was not running then has written its last record.
        RunningTransactions.View live = running.view();
        inDoubt.openLogged(live);
        long stamp = inDoubt.stamp();
        List<Prepared> prepared =
                withAges(participantState, participantState.participant().prepared());

        Map<TxId, BranchId> listed = new HashMap<>();
        for (Prepared one : prepared) {
            BranchId branch = one.branch();
            Action action = RecoveryTable.decide(Facts.unexamined(standing(one, database, live)));
            if (branch != null && branch.database() == database) {
                listed.put(branch.tx(), branch);
                if (action != Action.LEAVE) {
                    inDoubt.openListed(branch, one.ageMillis());
                }
            }
        }
        for (InDoubtTransaction doubt : inDoubt.all()) {
            BranchId branch = listed.get(doubt.tx);
            if (branch != null) {
                inDoubt.noteListed(doubt, branch);
            }
            if (branch == null && !inDoubt.needs(doubt, database)) {
                inDoubt.reviewUnobserved(doubt);
            } else {
                try {
                    settle(doubt, participantState.participant(), database, branch, stamp);
                } catch (ParticipantException failure) {
                    // One branch that cannot be ended must not hold up the rest, but a dead database ends the pass.
                    if (!failure.isRefusal() && participantState.trouble() != null) {
                        throw failure;
                    }
                    inDoubt.setObstacle(doubt, failure.reason());
                }
            }
        }
        participantState.listed(new ParticipantState.Listing(stamp, prepared));
    }

    private Standing standing(Prepared prepared, long database, RunningTransactions.View live) {
        BranchId branch = prepared.branch();
        if (branch == null || branch.database() != database) {
            return Standing.FOREIGN;
        }
        CoordinatorStart start = branch.tx().start();
        boolean anothers = start.logId() != log.start().logId() && !log.covers(start);
        return live.includes(branch.tx()) || (anothers && prepared.ageMillis() < COURTESY_MILLIS)
                ? Standing.RUNNING
                : Standing.ABANDONED;
    }

    private void settle(
            InDoubtTransaction doubt, Participant participant, long database, @Nullable BranchId listed, long stamp)
            throws ParticipantException {
        ReceiptState receiptState = participant.receiptState(doubt.tx);
        if (listed == null && receiptState == ReceiptState.NOTHING && inDoubt.wantsBar(doubt, database)) {
            receiptState = participant.bar(doubt.tx);
        }
        Action action = inDoubt.observe(doubt, database, new Observation(stamp, listed != null, receiptState));
        if (listed == null) {
            return;
        }
        if (action == Action.COMMIT) {
            participant.commit(listed);
        } else if (action == Action.ROLL_BACK || action == Action.ROLL_BACK_GHOST) {
            participant.rollback(listed);
        } else {
            return;
        }
        // A driver's word is not taken for it: the next scan sees how the branch ended.
        inDoubt.setObstacle(doubt, null);
        scanSoon.run();
    }

    private List<Prepared> withAges(ParticipantState participantState, List<Prepared> prepared) {
        long now = clock.millis();
        Map<String, Long> before = firstListed.getOrDefault(participantState, Map.of());
        Map<String, Long> after = new HashMap<>();
        List<Prepared> aged = new ArrayList<>();
        for (Prepared one : prepared) {
            long first = before.getOrDefault(one.gid(), now);
            after.put(one.gid(), first);
            aged.add(new Prepared(one.gid(), one.branch(), Math.max(one.ageMillis(), now - first)));
        }
        firstListed.put(participantState, after);
        return aged;
    }
}
