package dev.handfast.recovery;

import dev.handfast.Decision;
import dev.handfast.InDoubt;
import dev.handfast.Resolution;
import dev.handfast.SetupException;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CommitObserver;
import dev.handfast.commit.Coordinator;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.FanOut;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.ParticipantException;
import dev.handfast.commit.Protocol;
import dev.handfast.commit.RunningTransactions;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/**
 * A coordinator and its recovery, wired together. It has no threads: the caller runs {@link #scan} and {@link #beat}
 * for each database, again and again, and never two scans of one database at once. {@link #brokers} is driven likewise.
 */
public final class CoordinatorWithRecovery {

    /** How often {@link #beat} must be called. */
    public static final long BEAT_MILLIS = 200;

    private static final long RESCAN_MILLIS = 500;

    /** A ruling is refused if a database does not answer, so one that is only busy gets longer. */
    private static final long RULING_MILLIS = 3_000;

    private final DecisionLog log;
    private final Clock clock;
    private final Runnable scanSoon;
    private final List<ParticipantState> participantStates;
    private final RunningTransactions running = new RunningTransactions();
    private final InDoubtTransactions inDoubt;
    private final Participants configured;
    private final StoredParticipants stored;
    private final SilentStarts silent;
    private final Coordinator coordinator;
    private final Handshake handshake;
    private final RecoveryScanner scanner;
    private final ReceiptCollector collector;
    private final InDoubtReporter reporter;
    private final OperatorRulings resolver;
    private final KnownBrokers brokers;
    private final OperatorWarnings warnings = new OperatorWarnings();

    /** The engine calls {@code scanSoon} to ask for a scan of every database without delay. It must not block. */
    public CoordinatorWithRecovery(
            DecisionLog log,
            List<? extends Participant> participants,
            FanOut fanOut,
            Clock clock,
            CommitObserver observer,
            Duration receiptRetention,
            Runnable scanSoon) {
        this.log = log;
        this.clock = clock;
        this.scanSoon = scanSoon;
        participantStates = participants.stream().map(ParticipantState::new).toList();
        participantStates.forEach(this::readBinding);
        configured = new Participants(participantStates, log.state());
        stored = new StoredParticipants(configured, clock);
        silent = new SilentStarts(clock);
        inDoubt = new InDoubtTransactions(log, configured, clock, scanSoon);
        coordinator = new Coordinator(log, running, inDoubt, stored, fanOut, clock, observer);
        handshake = new Handshake(log, participantStates, clock);
        scanner = new RecoveryScanner(log, running, inDoubt, configured, silent, clock, scanSoon);
        collector = new ReceiptCollector(log, running, inDoubt, configured, silent, clock, receiptRetention.toMillis());
        reporter = new InDoubtReporter(log, inDoubt, configured, scanner, clock);
        brokers = new KnownBrokers(configured, stored, inDoubt, scanner, scanSoon);
        resolver = new OperatorRulings(log, inDoubt, configured, handshake, clock);
        inDoubt.openLogged(running.view());
    }

    public Coordinator coordinator() {
        return coordinator;
    }

    /** The identity that new transactions get. */
    public CoordinatorStart start() {
        return log.start();
    }

    public RunningTransactions running() {
        return running;
    }

    /** The databases. */
    public List<ParticipantState> participantStates() {
        return participantStates;
    }

    public KnownBrokers brokers() {
        return brokers;
    }

    /**
     * Makes the handshake if that is still to do, and then runs recovery on the database.
     *
     * @throws SetupException if the database must not be used
     */
    public void scan(ParticipantState participantState) throws ParticipantException, LogFailedException {
        long stamp = inDoubt.stamp();
        try {
            recover(participantState);
        } finally {
            participantState.triedStamp = stamp;
        }
    }

    private void recover(ParticipantState participantState) throws ParticipantException, LogFailedException {
        readBinding(participantState);
        if (participantState.trouble() != null) {
            silent.reset(participantState);
        }
        // A witness that was away may have come back empty.
        if (!log.start().equals(participantState.registered())
                || (participantState.participant().isWitness() && participantState.trouble() != null)) {
            try {
                handshake.make(participantState);
            } catch (ParticipantException | LogFailedException | SetupException failure) {
                participantState.setTrouble(failure.getMessage());
                throw failure;
            }
        }
        CoordinatorStart start = Objects.requireNonNullElse(participantState.registered(), log.start());
        if (!start.isProvisional()) {
            if (participantState.participant().store().exists() && silent.watch(participantState, start)) {
                scanSoon.run();
            }
            handshake.fenceReplaced(participantState, start, silent.fenced());
        }
        long horizon = running.horizon();
        if (start.protocol() == Protocol.PRESUMED_COMMIT
                && log.failure() == null
                && horizon > log.state().horizon(start)) {
            log.append(new LogRecord.Horizon(start, horizon));
        }
        long id = Objects.requireNonNull(participantState.id());
        scanner.scan(participantState, id);
        if (log instanceof DecidingDatabaseLog deciding && start.decidesIn(id)) {
            deciding.readRulings();
            introduceAll();
        }
        collector.collect(participantState);
    }

    /** Stores in the deciding database, if there is one, every participant that is known by now. Its scans do so too. */
    public void introduceAll() throws ParticipantException {
        stored.introduceAll(log.start());
    }

    /** After its last transaction, a start that has left nothing behind no longer makes anyone wait for its brokers. */
    public void leave() throws ParticipantException {
        for (ParticipantState database : participantStates) {
            if (running.count() == 0
                    && !hasInDoubt()
                    && database.trouble() == null
                    && database.participant().store().exists()) {
                database.participant().store().delete(log.start());
            }
        }
    }

    private void readBinding(ParticipantState participantState) {
        participantState.logKnowsItAs(log.state().binding(participantState.name()));
    }

    public void beat(ParticipantState participantState) {
        handshake.beat(participantState);
    }

    public boolean hasInDoubt() {
        return !inDoubt.all().isEmpty();
    }

    /** The in-doubt list as of the last scans. */
    public InDoubt lastReport() {
        return reporter.report(brokers.withDatabases().stream()
                .filter(participantState -> participantState.trouble() != null)
                .map(ParticipantState::name)
                .toList());
    }

    /** What is due to be logged about the transactions that need an operator. */
    public List<String> warnings() {
        return warnings.review(hasInDoubt() ? lastReport().transactions() : List.of(), clock.millis());
    }

    /** The in-doubt list after a fresh scan of every database that answers in time. */
    public InDoubt report() {
        return reporter.report(rescan(brokers.withDatabases()));
    }

    /** See {@link dev.handfast.Handfast#resolve}. */
    public Resolution resolve(String id, Decision outcome, String operator, String reason, Set<String> participants) {
        OperatorRulings.Request request = new OperatorRulings.Request(id, outcome, operator, reason, participants);
        Resolution resolution = resolver.resolve(request, () -> rescan(brokers.withDatabases(), RULING_MILLIS));
        rescan(brokers.withDatabases());
        return resolution;
    }

    /** The transactions of such starts that stay prepared for a second, and so are not simply in flight. */
    public Set<String> lingering(Predicate<CoordinatorStart> owners) {
        Set<String> ids = prepared(participantStates, owners);
        if (!ids.isEmpty()) {
            clock.sleep(1_000);
            rescan(participantStates);
            ids.retainAll(prepared(participantStates, owners));
        }
        return ids;
    }

    /** Whether the last scans showed a branch that this log's coordinator prepared, or a broker that may have one is unheard. */
    public boolean listsBranchOf(long logId) {
        return !prepared(configured.all(), start -> start.logId() == logId).isEmpty()
                || configured.stored().anyMatch(one -> one.start().logId() == logId && !brokers.isHeard(one.id()));
    }

    /** The xids of the outer transactions that an earlier start prepared for, and that are still undecided. */
    public List<String> awaitingOuter() {
        RunningTransactions.View live = running.view();
        return log.state().txRecords().stream()
                .filter(txRecord -> txRecord.kind() == TxRecord.Kind.PREPARED && !live.includes(txRecord.tx()))
                .map(TxRecord::outer)
                .toList();
    }

    /** Takes the outer manager's decision for one of {@link #awaitingOuter}. */
    public void outerDecided(String outer, boolean commit) throws LogFailedException {
        outerDecided(log, outer, commit, scanSoon);
    }

    /** The same for a log that no coordinator is running on. */
    public static void outerDecided(DecisionLog log, String outer, boolean commit, Runnable scanSoon)
            throws LogFailedException {
        for (TxRecord txRecord : log.state().txRecords()) {
            if (txRecord.kind() == TxRecord.Kind.PREPARED && txRecord.outer().equals(outer)) {
                // The manager also says "roll back" of a commit that it has forgotten and an old copy of the log
                // has not. So its word only ends the wait, and recovery presumes abort with the usual care.
                log.force(txRecord.with(commit ? TxRecord.Kind.COMMIT : TxRecord.Kind.BEGUN));
                scanSoon.run();
            }
        }
    }

    /** See {@link dev.handfast.Handfast#unfinished}. */
    public Set<String> unfinished(Set<String> ids, Set<String> databases) {
        // The running ones are read first, since a transaction is submitted to recovery before it leaves them.
        Set<String> open = new HashSet<>();
        running.view().running().forEach(tx -> open.add(tx.toString()));
        inDoubt.all().forEach(doubt -> open.add(doubt.tx.toString()));

        Set<String> unfinished = new HashSet<>();
        Set<String> unknown = new HashSet<>();
        for (String id : ids) {
            if (open.contains(id)) {
                unfinished.add(id);
            } else if (!wouldBeInDoubt(id)) {
                unknown.add(id);
            }
        }
        if (!unknown.isEmpty()) {
            List<ParticipantState> asked = participantStates.stream()
                    .filter(participantState -> databases.contains(participantState.name()))
                    .toList();
            if (rescan(asked).isEmpty()) {
                Set<String> listed = prepared(asked, any -> true);
                inDoubt.all().forEach(doubt -> listed.add(doubt.tx.toString()));
                unknown.retainAll(listed);
            }
            unfinished.addAll(unknown);
        }
        return unfinished;
    }

    /** Whether this process would know if the transaction had been decided and not yet applied. */
    private boolean wouldBeInDoubt(String id) {
        if (id.startsWith(TxId.prefix(log.start()))) {
            return !inDoubt.hasLostReply(id);
        }
        return log.state().coveredStarts().stream()
                .anyMatch(start -> start.protocol() == Protocol.PRESUMED_ABORT
                        && start.logId() == log.start().logId()
                        && id.startsWith(TxId.prefix(start)));
    }

    private static Set<String> prepared(List<ParticipantState> asked, Predicate<CoordinatorStart> owners) {
        return asked.stream()
                .flatMap(ParticipantState::listedTransactions)
                .filter(tx -> owners.test(tx.start()))
                .map(TxId::toString)
                .collect(Collectors.toCollection(TreeSet::new));
    }

    /** Waits briefly for scans that begin after this call, and returns the names of the databases that gave none. */
    private List<String> rescan(List<ParticipantState> asked) {
        return rescan(asked, RESCAN_MILLIS);
    }

    private List<String> rescan(List<ParticipantState> asked, long limitMillis) {
        long stamp = inDoubt.stamp();
        long giveUp = clock.millis() + limitMillis;
        Predicate<ParticipantState> stale = one -> one.listing().stamp() < stamp;
        scanSoon.run();
        long pauseMillis = 1;
        while (clock.millis() < giveUp && asked.stream().anyMatch(stale.and(one -> one.trouble() == null))) {
            clock.sleep(pauseMillis);
            pauseMillis = Math.min(2 * pauseMillis, 50);
        }
        return asked.stream().filter(stale).map(ParticipantState::name).toList();
    }
}
