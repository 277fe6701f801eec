package dev.handfast.recovery;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.Clock;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.NamedParticipants;
import dev.handfast.commit.RecoveryQueue;
import dev.handfast.commit.RunningTransactions;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import dev.handfast.commit.TxRecord.Kind;
import dev.handfast.recovery.Participant.ReceiptState;
import dev.handfast.recovery.RecoveryTable.Action;
import dev.handfast.recovery.RecoveryTable.Facts;
import dev.handfast.recovery.RecoveryTable.Standing;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * All the transactions in recovery's hands. Each database's scan adds its own evidence here and reads what to do, so
 * that no scan ever waits for another database. Nothing under this lock does I/O.
 */
final class InDoubtTransactions implements RecoveryQueue {

    private static final int MAX_LOST_REPLIES = 10_000;
    private static final Logger LOG = LoggerFactory.getLogger(InDoubtTransactions.class);

    private final Map<TxId, InDoubtTransaction> all = new LinkedHashMap<>();
    private final Set<String> lostReplies = new LinkedHashSet<>();
    private final DecisionLog log;
    private final Participants configured;
    private final Clock clock;
    private final Runnable scanSoon;
    private long stamps;

    InDoubtTransactions(DecisionLog log, Participants configured, Clock clock, Runnable scanSoon) {
        this.log = log;
        this.configured = configured;
        this.clock = clock;
        this.scanSoon = scanSoon;
    }

    /** A number higher than all before it, to order events without a clock. */
    synchronized long stamp() {
        return ++stamps;
    }

    synchronized List<InDoubtTransaction> all() {
        return List.copyOf(all.values());
    }

    @Override
    public synchronized void submit(TxRecord txRecord) {
        open(txRecord.tx(), txRecord.named(), txRecord.timeMillis()).submitted(txRecord);
    }

    @Override
    public synchronized void lostReply(TxId tx) {
        lostReplies.add(tx.toString());
        if (lostReplies.size() > MAX_LOST_REPLIES) {
            lostReplies.remove(lostReplies.iterator().next());
        }
        scanSoon.run();
    }

    synchronized boolean hasLostReply(String id) {
        return lostReplies.contains(id);
    }

    /** Takes up each record that another start left. This start's coordinator submits its own. */
    synchronized void openLogged(RunningTransactions.View running) {
        for (TxRecord txRecord : log.state().txRecords()) {
            if (!txRecord.tx().start().equals(log.start()) && !running.includes(txRecord.tx())) {
                readLog(open(txRecord.tx(), txRecord.named(), txRecord.timeMillis()));
            }
        }
    }

    synchronized void openListed(long holder, BranchId branch, long ageMillis) {
        InDoubtTransaction doubt = open(branch.tx(), branch.named(), clock.wallMillis() - ageMillis);
        doubt.listed(holder, branch);
        log.recall(branch.tx());
        readLog(doubt);
    }

    synchronized void noteListed(InDoubtTransaction doubt, long holder, BranchId branch) {
        doubt.listed(holder, branch);
    }

    /** Returns whether an operator has acknowledged the damage, so that its holder may forget the branch. */
    synchronized boolean noteOverruled(InDoubtTransaction doubt, long node) {
        doubt.overruledOn(node);
        return doubt.isAcknowledged();
    }

    synchronized boolean needs(InDoubtTransaction doubt, long database, boolean isBroker) {
        return doubt.needs(database, isBroker);
    }

    synchronized boolean wantsBar(InDoubtTransaction doubt, long database) {
        return doubt.wantsBarOn(database);
    }

    /** Adds evidence, and returns what to do with that database's branch if it is listed. */
    synchronized Action observe(InDoubtTransaction doubt, long database, Observation seen) {
        doubt.logCovers(log.covers(doubt.tx.start()), clock.millis());
        if (!doubt.equals(all.get(doubt.tx)) || !doubt.observe(database, seen)) {
            return Action.LEAVE;
        }
        review(doubt);
        // Receipts of a fenced start go without a word from its owner, who may yet decide on an old snapshot.
        boolean endedHere = doubt.tx.start().hasDecidingDatabase()
                ? seen.receiptState() == ReceiptState.RECEIPT
                : seen.isEndedHere();
        Action action = doubt.isBeingRuled() ? Action.LEAVE : RecoveryTable.decide(facts(doubt, endedHere));
        // A deciding database's own prepared branch holds the key that the bar needs. The owner's commit of it would be
        // the decision, and the server lets only one of the two through.
        if (seen.listed()
                && doubt.tx.start().decidesIn(database)
                && (action == Action.ASK_SIBLINGS || action == Action.BLOCKED)) {
            return Action.ROLL_BACK;
        }
        return action == Action.COMMIT && seen.onBroker() && !doubt.letsBrokersCommit(configured)
                ? Action.ASK_SIBLINGS
                : action;
    }

    /** The log or a ruling can end a transaction about which no configured database has anything left to say. */
    synchronized void reviewUnobserved(InDoubtTransaction doubt) {
        if (doubt.equals(all.get(doubt.tx))
                && !configured.unconfigured(doubt.participants()).isEmpty()) {
            review(doubt);
        }
    }

    private void review(InDoubtTransaction doubt) {
        readLog(doubt);
        log.state().resolutionsOf(doubt.tx).forEach(made -> doubt.noteResolution(made, configured));
        decide(doubt);
        if (doubt.isOver(configured)) {
            close(doubt);
        }
    }

    synchronized void setObstacle(InDoubtTransaction doubt, @Nullable String obstacle) {
        doubt.setObstacle(obstacle);
    }

    /** What the table says of the transaction as a whole. */
    synchronized Action nextAction(InDoubtTransaction doubt) {
        return RecoveryTable.decide(facts(doubt, false));
    }

    /** The log is read afresh for every action, and only ever after the transaction was seen not to be running. */
    synchronized void readLog(InDoubtTransaction doubt) {
        doubt.logShows(log.state().txRecord(doubt.tx));
    }

    private void decide(InDoubtTransaction doubt) {
        Action action = nextAction(doubt);
        if (!doubt.isDecided() && !doubt.isBeingRuled() && (action == Action.COMMIT || action == Action.ROLL_BACK)) {
            // The evidence outlives a crash by itself. The record keeps it listed until every branch is seen.
            TxRecord decision = doubt.recordFor(action == Action.COMMIT ? Kind.COMMIT : Kind.ABORT);
            Facts facts = facts(doubt, false);
            LOG.info(
                    "Transaction {}: recovery decided {}. The log's record: {}. Other databases show: {}. Presumed: {}.",
                    doubt.tx,
                    decision.kind(),
                    Objects.toString(facts.logged(), "NONE"),
                    facts.siblings(),
                    facts.presumption());
            boolean logged = doubt.logged() != null
                    || (!doubt.tx.start().hasDecidingDatabase()
                            && (action == Action.ROLL_BACK || !doubt.tx.start().isShared()));
            if (logged) {
                log.append(decision);
            }
            doubt.decidedByRecovery(decision, logged);
        }
    }

    private Facts facts(InDoubtTransaction doubt, boolean endedHere) {
        // Coverage first: a log that gains it gains the records with it, and they must not be missed.
        doubt.logCovers(log.covers(doubt.tx.start()), clock.millis());
        readLog(doubt);
        // No bar stops a broker from preparing after an abort has been forgotten, so its branch is no ground for
        // presuming a commit.
        long horizon = doubt.observations.listOnlyOnBrokers() ? 0 : log.state().horizon(doubt.tx.start());
        return new Facts(
                Standing.ABANDONED,
                endedHere,
                doubt.logged(),
                doubt.siblings(configured, clock.millis() - log.patienceMillis()),
                RecoveryTable.presume(doubt.tx, doubt.isPresumable(), doubt.logged() == Kind.BEGUN, horizon));
    }

    private InDoubtTransaction open(TxId tx, NamedParticipants named, long bornWallMillis) {
        return all.computeIfAbsent(tx, unused -> {
            scanSoon.run();
            return new InDoubtTransaction(tx, named, clock.millis(), bornWallMillis, this::stamp, scanSoon);
        });
    }

    private void close(InDoubtTransaction doubt) {
        all.remove(doubt.tx);
        if (doubt.isInTheLog()) {
            log.append(new LogRecord.End(doubt.tx));
        }
        if (doubt.logged() != null) {
            LOG.info("Transaction {} has ended on every database: {}", doubt.tx, doubt.logged());
        }
    }
}
