package dev.handfast.recovery;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.RunningTransactions;
import dev.handfast.commit.TxId;
import dev.handfast.recovery.BranchHolder.Prepared;
import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.recovery.RecoveryTable.Action;
import dev.handfast.recovery.RecoveryTable.Facts;
import dev.handfast.recovery.RecoveryTable.Standing;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** One pass over one database or broker's node: list its prepared branches, give evidence, and carry out what has been decided. */
record RecoveryScanner(
        DecisionLog log,
        RunningTransactions running,
        InDoubtTransactions inDoubt,
        Participants configured,
        SilentStarts silent,
        Clock clock,
        Runnable scanSoon) {

    /** Another coordinator's branch is left to it for this long. Acting sooner would be safe, but rude. */
    static final long COURTESY_MILLIS = 3_000;

    void scan(ParticipantState participantState, long database) throws ParticipantException {
        // Before the list and the log are read: what was not running then has written its last record.
        RunningTransactions.View live = running.view();
        inDoubt.openLogged(live);
        long stamp = inDoubt.stamp();
        BranchHolder holder = participantState.holder();
        boolean isBroker = participantState.isBroker();
        if (!isBroker && participantState.participant().store().exists()) {
            participantState.setStored(participantState.participant().store().list());
        }
        List<Prepared> prepared = participantState.withAges(holder.prepared(), clock.millis());

        Map<TxId, List<BranchId>> listed = new HashMap<>();
        for (Prepared one : prepared) {
            BranchId branch = one.branch();
            Standing standing = standing(one, database, isBroker, live);
            if (branch != null && standing != Standing.FOREIGN) {
                listed.computeIfAbsent(branch.tx(), tx -> new ArrayList<>()).add(branch);
                if (RecoveryTable.decide(Facts.unexamined(standing)) != Action.LEAVE) {
                    inDoubt.openListed(database, branch, one.ageMillis());
                }
            }
        }

        for (InDoubtTransaction doubt : inDoubt.all()) {
            List<BranchId> branches = listed.getOrDefault(doubt.tx, List.of());
            branches.forEach(branch -> inDoubt.noteListed(doubt, database, branch));
            if (branches.isEmpty() && !inDoubt.needs(doubt, database, isBroker)) {
                inDoubt.reviewUnobserved(doubt);
            } else {
                try {
                    settle(doubt, holder, database, branches, stamp);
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

    /** Whether a listed branch is none of this application's business. A broker may serve many that share no database. */
    boolean isForeignOnBroker(@Nullable BranchId branch) {
        if (branch == null || !branch.isOnBroker()) {
            return true;
        }
        CoordinatorStart start = branch.tx().start();
        return start.logId() != log.start().logId()
                && !log.covers(start)
                && log.state().txRecord(branch.tx()) == null
                && configured.withId(start.logId()) == null
                && branch.named().databases().stream().allMatch(id -> configured.withId(id) == null)
                && configured.stored().noneMatch(one -> one.start().equals(start));
    }

    private Standing standing(Prepared prepared, long database, boolean isBroker, RunningTransactions.View live) {
        BranchId branch = prepared.branch();
        if (branch == null || (isBroker ? isForeignOnBroker(branch) : branch.database() != database)) {
            return Standing.FOREIGN;
        }
        CoordinatorStart start = branch.tx().start();
        boolean anothers = start.hasDecidingDatabase()
                ? !start.equals(log.start()) && !silent.fenced().contains(start)
                : start.logId() != log.start().logId() && !log.covers(start);
        return live.includes(branch.tx()) || (anothers && prepared.ageMillis() < COURTESY_MILLIS)
                ? Standing.RUNNING
                : Standing.ABANDONED;
    }

    private void settle(InDoubtTransaction doubt, BranchHolder holder, long id, List<BranchId> listed, long stamp)
            throws ParticipantException {
        ReceiptState receiptState = holder instanceof Participant database
                ? testimony(doubt, database, id, !listed.isEmpty())
                : ReceiptState.NOTHING;
        Observation seen = new Observation(stamp, !listed.isEmpty(), receiptState, holder instanceof BrokerNode);
        Action action = inDoubt.observe(doubt, id, seen);
        if (action != Action.COMMIT && action != Action.ROLL_BACK && action != Action.ROLL_BACK_GHOST) {
            return;
        }
        for (BranchId branch : listed) {
            if (action == Action.COMMIT) {
                holder.commit(branch);
            } else {
                holder.rollback(branch);
            }
            if (holder.wasOverruled(branch)) {
                if (!inDoubt.noteOverruled(doubt, id)) {
                    continue;
                }
                holder.forget(branch);
            }
            // A driver's word is not taken for it: the next scan sees how the branch ended.
            inDoubt.setObstacle(doubt, null);
            scanSoon.run();
        }
    }

    private ReceiptState testimony(InDoubtTransaction doubt, Participant database, long id, boolean listed)
            throws ParticipantException {
        ReceiptState found = database.receiptState(doubt.tx);
        // A deciding database that has forgotten a start may still take its commit, so an operator's abort needs the
        // bar too.
        boolean open = found == ReceiptState.NOTHING
                || (found == ReceiptState.FORGOTTEN && doubt.tx.start().decidesIn(id));
        return !listed && open && inDoubt.wantsBar(doubt, id) ? database.bar(doubt.tx) : found;
    }
}
