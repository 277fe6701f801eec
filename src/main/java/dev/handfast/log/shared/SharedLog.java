package dev.handfast.log.shared;

import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The decision log on a majority of PostgreSQL databases, as one instance writes it. A commit record is a pre-commit
 * under the instance's own slot, and stands once a majority hold it. {@link SlotWatcher} settles the slots of starts that
 * have stopped. It has no threads: the caller runs {@link #beat} and {@link #watch} again and again, one of each at a
 * time. Nothing under its lock does I/O.
 */
public final class SharedLog implements DecisionLog {

    /** An instance whose heartbeat stands still for this long is taken over, and one that cannot send it gives up. */
    static final long SILENCE_MILLIS = 2_000;

    /** A verdict is never an old copy, so only a sibling that answers at once is waited for. */
    private static final long PATIENCE_MILLIS = 1_000;

    private static final Logger LOG = LoggerFactory.getLogger(SharedLog.class);

    private final List<Acceptor> acceptors;
    private final Broadcaster commits;
    private final Broadcaster control;
    private final Clock clock;
    private final LongSupplier random;
    private final LogState state = new LogState();
    private final LearntSlots learnt = new LearntSlots(state);
    private final RulingProposer proposals = new RulingProposer(learnt);
    private final SlotWatcher watch;

    private volatile @Nullable Quorum quorum;
    private volatile boolean bindingsInherited;
    private OwnSlot ownSlot;

    /** Pre-commits have a broadcaster to themselves, so that a takeover never queues ahead of them. */
    public SharedLog(
            List<Acceptor> acceptors, Broadcaster commits, Broadcaster control, Clock clock, LongSupplier random) {
        this.acceptors = acceptors;
        this.commits = commits;
        this.control = control;
        this.clock = clock;
        this.random = random;
        ownSlot = new OwnSlot(CoordinatorStart.shared(random.getAsLong()));
        watch = new SlotWatcher(state, learnt, proposals, this::start, clock, random);
    }

    /** Until this is called, once, the log has no majority. */
    public void use(MemberSet set) {
        quorum = new Quorum(set, acceptors, control);
    }

    @Override
    public synchronized CoordinatorStart start() {
        return ownSlot.start;
    }

    @Override
    public LogState state() {
        return state;
    }

    @Override
    public long position() {
        return 0;
    }

    @Override
    public long patienceMillis() {
        return PATIENCE_MILLIS;
    }

    @Override
    public synchronized @Nullable String failure() {
        return ownSlot.hasMajority
                ? null
                : "the shared log has no majority; bring back more of "
                        + acceptors.stream().map(Acceptor::name).toList();
    }

    /** A start whose pre-commit may have reached only a minority has already been given up. */
    @Override
    public synchronized boolean covers(CoordinatorStart of) {
        return of.equals(ownSlot.start) || state.covers(of, 0);
    }

    @Override
    public boolean knowsItsDatabases() {
        return quorum == null ? bindingsInherited : watch.isUpToDate();
    }

    @Override
    public void recall(TxId tx) {
        learnt.stuckAborts.values().stream()
                .flatMap(List::stream)
                .filter(abort -> abort.tx().equals(tx))
                .forEach(state::apply);
    }

    @Override
    public boolean awaitsVerdict(CoordinatorStart of) {
        return !covers(of) && watch.knows(of);
    }

    @Override
    public void force(LogRecord record) throws LogFailedException {
        if (record instanceof TxRecord txRecord) {
            precommit(List.of(txRecord));
        } else if (record instanceof LogRecord.Ruling ruling) {
            requireNoVerdict(ruling);
            forceOnForgotten(ruling);
        } else {
            bind(record);
        }
    }

    /** Forces several records in one statement on each log database. */
    public void precommit(List<TxRecord> txRecords) throws LogFailedException {
        Quorum members = quorum;
        OwnSlot own;
        Map<Long, TxRecord> numbered;
        synchronized (this) {
            own = ownSlot;
            if (txRecords.stream().anyMatch(txRecord -> txRecord.kind() != TxRecord.Kind.COMMIT)) {
                throw new LogFailedException("the shared log cannot prepare for an outer transaction manager");
            }
            if (members == null
                    || txRecords.stream()
                            .anyMatch(txRecord -> !txRecord.tx().start().equals(own.start))) {
                throw new LogFailedException("this instance has rejoined the shared log, and a ballot will decide");
            }
            numbered = own.number(txRecords);
        }
        String slot = SlotNames.of(members.set(), own.start);
        boolean held = false;
        try {
            held = members.by(commits).agrees((acceptor, member) -> acceptor.precommit(member, slot, numbered));
        } finally {
            if (!held) {
                giveUp(own, "a pre-commit did not reach a majority");
            }
        }
        if (!held) {
            throw new LogFailedException("the pre-commit did not reach a majority, so a ballot will decide");
        }
        synchronized (this) {
            own.decided(txRecords, clock.millis());
            txRecords.forEach(state::apply);
        }
    }

    @Override
    public synchronized void append(LogRecord record) {
        state.apply(record);
        if (record instanceof LogRecord.End end) {
            ownSlot.ended(end.tx());
        } else if (record instanceof TxRecord txRecord && txRecord.tx().start().equals(ownSlot.start)) {
            ownSlot.publishLater(txRecord);
        }
    }

    /** Shows that this instance lives, collects its finished pre-commits, and notices when it has been replaced. */
    public void beat() {
        Quorum members = quorum;
        if (members == null) {
            return;
        }
        OwnSlot own;
        Acceptor.Heartbeat heartbeat;
        Map<Long, TxRecord> unsent;
        synchronized (this) {
            own = ownSlot;
            unsent = own.unpublished();
            heartbeat = own.heartbeat(clock.millis());
        }
        String slot = SlotNames.of(members.set(), own.start);
        Quorum.Request<Boolean> beat = (acceptor, member) -> acceptor.beat(member, slot, heartbeat)
                && (unsent.isEmpty() || acceptor.precommit(member, slot, unsent));
        Collection<Boolean> answers = members.ask(beat, yes -> yes).values();
        synchronized (this) {
            own.hasMajority = members.isMajority(answers, yes -> yes);
            if (answers.contains(false)) {
                giveUp(own, "another instance has taken over");
            } else if (own.hasMajority) {
                own.heardMillis = clock.millis();
                own.published(unsent.values(), clock.millis());
            } else if (own.heardMillis != null && clock.millis() - own.heardMillis > SILENCE_MILLIS) {
                giveUp(own, "its heartbeat has not reached a majority");
            }
        }
    }

    /** Learns what other instances have decided, and takes over from those that have stopped. True if there is news. */
    public boolean watch() {
        Quorum members = quorum;
        return members != null && watch.round(members);
    }

    /** Settles this start at once, which spares the others the wait. Nothing can be forced afterwards. */
    public void leave() {
        synchronized (this) {
            learnt.abandoned.add(ownSlot.start);
            ownSlot = new OwnSlot(CoordinatorStart.shared(random.getAsLong()));
        }
        watch();
    }

    /** Puts the resolutions of an earlier log on this one's record. */
    public void inherit(List<Resolution> resolutions) {
        resolutions.forEach(past -> proposals.proposeLater(new LogRecord.Ruling(past, null)));
    }

    /** Takes over the database ids that an earlier log knew. */
    public void inherit(Map<String, Long> bindings) {
        bindings.forEach((name, id) -> bind(new LogRecord.Binding(name, id)));
    }

    /** Says that no earlier log knew any database besides those inherited. */
    public void inheritedAllBindings() {
        bindingsInherited = true;
    }

    /** Same-shard work must not need a majority for this. */
    private void bind(LogRecord binding) {
        state.apply(binding);
        proposals.proposeLater(binding);
    }

    private synchronized void giveUp(OwnSlot own, String why) {
        if (own.equals(ownSlot)) {
            ownSlot = new OwnSlot(CoordinatorStart.shared(random.getAsLong()));
            learnt.abandoned.add(own.start);
            LOG.warn("This instance rejoins the shared log under a new id: {}", why);
        }
    }

    private void requireNoVerdict(LogRecord.Ruling ruling) {
        Quorum members = quorum;
        TxRecord decision = ruling.decision();
        if (members != null && decision != null && decision.tx().start().isShared()) {
            // The watch may be behind, or may have learnt the verdict since the operator's request was checked.
            CoordinatorStart of = decision.tx().start();
            if (watch.mayYetLearn(members, of) || covers(of)) {
                throw new ResolutionRefusedException("The shared log is about to decide this transaction.");
            }
        }
    }

    @Override
    public void forceOnForgotten(LogRecord.Ruling ruling) throws LogFailedException {
        Quorum members = quorum;
        List<LogRecord> chosen = members == null ? null : proposals.propose(members, SlotNames.of(ruling), ruling);
        if (chosen == null) {
            throw new LogFailedException("it did not reach a majority of the shared log");
        }
        if (!chosen.equals(List.of(ruling))) {
            // A branch may have turned up after the ruling that stands was carried out and forgotten.
            if (chosen.get(0) instanceof LogRecord.Ruling standing && standing.decision() != null) {
                state.apply(standing.decision());
            }
            throw new ResolutionRefusedException("Another operator has already resolved this transaction.");
        }
    }
}
