package dev.handfast.commit;

import dev.handfast.InDoubt;
import dev.handfast.commit.Case.Sighting;
import dev.handfast.commit.Entry.Kind;
import dev.handfast.commit.Participant.Testimony;
import dev.handfast.commit.RecoveryTable.Action;
import dev.handfast.commit.RecoveryTable.Facts;
import dev.handfast.commit.RecoveryTable.Standing;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The open cases. Each database's scan adds its own evidence here and reads the verdict, so that no scan ever waits
 * for another database. Nothing under this lock does I/O.
 */
final class Docket {

    private static final int MAX_LOST_REPLIES = 10_000;
    private static final Logger LOG = LoggerFactory.getLogger(Docket.class);

    private final Map<TxId, Case> cases = new LinkedHashMap<>();
    private final Set<String> lostReplies = new LinkedHashSet<>();
    private final DecisionLog log;
    private final List<Site> sites;
    private final Clock clock;
    private final Runnable scanSoon;
    private long stamps;

    Docket(DecisionLog log, List<Site> sites, Clock clock, Runnable scanSoon) {
        this.log = log;
        this.sites = sites;
        this.clock = clock;
        this.scanSoon = scanSoon;
    }

    /** A number higher than all before it, to order events without a clock. */
    synchronized long stamp() {
        return ++stamps;
    }

    synchronized List<Case> cases() {
        return List.copyOf(cases.values());
    }

    /** Takes over a transaction that the coordinator could not finish. An undecided entry is only a description. */
    synchronized void handOver(Entry entry) {
        Case c = open(entry.tx(), entry.roster(), entry.timeMillis());
        c.participants.addAll(entry.participants());
        c.note = entry.note();
        if (entry.isDecided()) {
            adopt(c, entry);
        }
    }

    /** Notes a one-phase commit that may yet land, until its database has been heard from again. */
    synchronized void lostReply(TxId tx) {
        lostReplies.add(tx.toString());
        if (lostReplies.size() > MAX_LOST_REPLIES) {
            lostReplies.remove(lostReplies.iterator().next());
        }
        scanSoon.run();
    }

    synchronized boolean hasLostReply(String id) {
        return lostReplies.contains(id);
    }

    /** Opens a case for each entry that another start left. This start hands its own over. */
    synchronized void openLogged(Running.View running) {
        for (Entry entry : log.state().entries()) {
            if (!entry.tx().start().equals(log.start()) && !running.includes(entry.tx())) {
                readLog(open(entry.tx(), entry.roster(), entry.timeMillis()));
            }
        }
    }

    synchronized void openListed(BranchId branch, long ageMillis) {
        Case c = open(branch.tx(), branch.roster(), clock.wallMillis() - ageMillis);
        c.participants.add(branch.database());
        readLog(c);
    }

    /** Whether a database that lists no branch could still add something to the case. */
    synchronized boolean needs(Case c, long database) {
        Sighting seen = c.current(database);
        return (seen == null || !seen.isFinal()) && (c.participants.contains(database) || !c.knowsAllParticipants());
    }

    synchronized boolean wantsBar(Case c, long database) {
        return c.participants.contains(database) && c.wantsBars();
    }

    /** Adds evidence, and returns what to do with that database's branch if it is listed. */
    synchronized Action testify(Case c, long database, Sighting seen) {
        Sighting before = c.sightings.get(database);
        noteCoverage(c);
        if (!c.equals(cases.get(c.tx))
                || seen.stamp() < c.coveredStamp
                || (before != null && before.stamp() > seen.stamp())) {
            return Action.LEAVE;
        }
        c.sightings.put(database, seen);
        if (seen.listed() || seen.testimony() == Testimony.RECEIPT) {
            c.participants.add(database);
        }
        if (before == null || before.listed() != seen.listed() || before.testimony() != seen.testimony()) {
            scanSoon.run();
        }
        decide(c);
        c.acknowledged = c.acknowledged
                || (!c.damaged().isEmpty()
                        && log.state().resolutions().stream()
                                .anyMatch(past -> past.state() == InDoubt.State.DAMAGED
                                        && past.id().equals(c.tx.toString())));
        if (c.isOver() && !mayHaveUnseenBranch(c)) {
            close(c);
        }
        return c.resolving ? Action.LEAVE : RecoveryTable.decide(facts(c, seen.isEndedHere()));
    }

    synchronized void setObstacle(Case c, @Nullable String obstacle) {
        c.obstacle = obstacle;
    }

    /** What the table says of the transaction as a whole. */
    synchronized Action verdict(Case c) {
        return RecoveryTable.decide(facts(c, false));
    }

    /** The entry that would record this decision. */
    synchronized Entry entryFor(Case c, Kind decision) {
        return c.entry != null
                ? c.entry.with(decision)
                : new Entry(c.tx, decision, c.roster, List.copyOf(c.participants), c.bornWallMillis, c.note, "");
    }

    /** The log is read afresh for every verdict, and only ever after the transaction was seen not to be running. */
    synchronized void readLog(Case c) {
        Entry logged = log.state().entry(c.tx);
        if (logged != null && logged.kind() != c.logged() && (logged.isDecided() || !c.isDecided())) {
            adopt(c, logged);
        }
    }

    private void decide(Case c) {
        Action action = verdict(c);
        if (!c.isDecided() && !c.resolving && (action == Action.COMMIT || action == Action.ROLL_BACK)) {
            // The evidence outlives a crash by itself. The entry keeps the case listed until every branch is seen.
            Entry decision = entryFor(c, action == Action.COMMIT ? Kind.COMMIT : Kind.ABORT);
            LOG.info("Transaction {}: recovery decided {} on {}", c.tx, decision.kind(), facts(c, false));
            c.inferred =
                    c.entry == null && action == Action.COMMIT && c.tx.start().isShared();
            log.append(decision);
            adopt(c, decision);
        }
    }

    private Facts facts(Case c, boolean endedHere) {
        // Coverage first: a log that gains it gains the entries with it, and they must not be missed.
        boolean covered = noteCoverage(c);
        readLog(c);
        long horizon = log.state().horizon(c.tx.start());
        boolean patient = clock.millis() - c.waitingSinceMillis < log.patienceMillis();

        return new Facts(
                Standing.ABANDONED,
                endedHere,
                c.logged(),
                c.siblings(patient && isAnyUnheard(c)),
                RecoveryTable.presume(
                        c.tx, covered && (c.entry != null || c.isListed()), c.logged() == Kind.BEGUN, horizon));
    }

    /**
     * A verdict leaves out what its start had already finished. So what was seen before the verdict came, which may
     * be older than that end, is no ground for presuming an abort.
     */
    private boolean noteCoverage(Case c) {
        boolean covered = log.covers(c.tx.start());
        if (covered && !c.covered) {
            c.sightings.values().removeIf(seen -> !seen.isFinal());
            c.coveredStamp = stamp();
            c.waitingSinceMillis = clock.millis();
            scanSoon.run();
        }
        c.covered = covered;
        return covered;
    }

    private boolean mayHaveUnseenBranch(Case c) {
        return c.inferred
                && !c.knowsAllParticipants()
                && sites.stream().map(Site::id).anyMatch(id -> id == null || c.current(id) == null);
    }

    private boolean isAnyUnheard(Case c) {
        return !c.sightings.keySet().containsAll(c.participants)
                || (!c.knowsAllParticipants()
                        && sites.stream().map(Site::id).anyMatch(id -> id == null || !c.sightings.containsKey(id)));
    }

    private Case open(TxId tx, Roster roster, long bornWallMillis) {
        return cases.computeIfAbsent(tx, unused -> {
            scanSoon.run();
            Case c = new Case(tx, roster, clock.millis(), bornWallMillis, stamp());
            // A file log covers from its first moment all that it ever will.
            c.covered = !tx.start().isShared();
            return c;
        });
    }

    private void adopt(Case c, Entry entry) {
        c.entry = entry;
        c.note = entry.note();
        c.participants.addAll(entry.participants());
        c.sinceStamp = stamp();
        scanSoon.run();
    }

    private void close(Case c) {
        cases.remove(c.tx);
        if (c.entry != null) {
            log.append(new LogRecord.End(c.tx));
            LOG.info("Transaction {} has ended on every database: {}", c.tx, c.logged());
        }
    }
}
