package dev.handfast.log;

import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import dev.handfast.commit.Clock;
import dev.handfast.commit.DecisionLog;
import dev.handfast.commit.Entry;
import dev.handfast.commit.LogFailedException;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.commit.Start;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The decision log on a majority of PostgreSQL databases, as one instance writes it. A commit record is a pre-commit
 * under the instance's own slot, and stands once a majority hold it. {@link Watch} settles the slots of starts that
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
    private final Courier commits;
    private final Courier control;
    private final Clock clock;
    private final LongSupplier random;
    private final LogState state = new LogState();
    private final Watch watch;

    private volatile @Nullable Quorum quorum;
    private Tenure tenure;

    /** Pre-commits have a courier to themselves, so that a takeover never queues ahead of them. */
    public SharedLog(List<Acceptor> acceptors, Courier commits, Courier control, Clock clock, LongSupplier random) {
        this.acceptors = acceptors;
        this.commits = commits;
        this.control = control;
        this.clock = clock;
        this.random = random;
        tenure = new Tenure(Start.shared(random.getAsLong()));
        watch = new Watch(state, this::start, clock, random);
    }

    /** Until this is called, once, the log has no majority. */
    public void use(LogSet set) {
        quorum = new Quorum(set, acceptors, control);
    }

    @Override
    public synchronized Start start() {
        return tenure.start;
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
        return tenure.hasMajority
                ? null
                : "the shared log has no majority; bring back more of "
                        + acceptors.stream().map(Acceptor::name).toList();
    }

    /** A start whose pre-commit may have reached only a minority has already been given up. */
    @Override
    public synchronized boolean covers(Start of) {
        return of.equals(tenure.start) || state.covers(of, 0);
    }

    @Override
    public boolean awaitsVerdict(Start of) {
        return !covers(of) && watch.knows(of);
    }

    @Override
    public void force(LogRecord record) throws LogFailedException {
        if (record instanceof Entry entry) {
            precommit(List.of(entry));
        } else if (record instanceof LogRecord.Ruling ruling) {
            rule(ruling);
        } else {
            bind(record);
        }
    }

    /** Forces several entries in one statement on each log database. */
    public void precommit(List<Entry> entries) throws LogFailedException {
        Quorum members = quorum;
        Tenure own;
        Map<Long, Entry> numbered;
        synchronized (this) {
            own = tenure;
            if (entries.stream().anyMatch(entry -> entry.kind() != Entry.Kind.COMMIT)) {
                throw new LogFailedException("the shared log cannot prepare for an outer transaction manager");
            }
            if (members == null
                    || entries.stream().anyMatch(entry -> !entry.tx().start().equals(own.start))) {
                throw new LogFailedException("this instance has rejoined the shared log, and a ballot will decide");
            }
            numbered = own.number(entries);
        }
        String slot = Slots.of(members.set, own.start);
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
            own.decided(entries, clock.millis());
            entries.forEach(state::apply);
        }
    }

    @Override
    public synchronized void append(LogRecord record) {
        state.apply(record);
        if (record instanceof LogRecord.End end) {
            tenure.ended(end.tx());
        } else if (record instanceof Entry entry && entry.tx().start().equals(tenure.start)) {
            tenure.publishLater(entry);
        }
    }

    /** Shows that this instance lives, collects its finished pre-commits, and notices when it has been replaced. */
    public void beat() {
        Quorum members = quorum;
        if (members == null) {
            return;
        }
        Tenure own;
        Acceptor.Pulse pulse;
        Map<Long, Entry> unsent;
        synchronized (this) {
            own = tenure;
            unsent = own.takeUnsent();
            own.decided(unsent.values(), clock.millis());
            pulse = own.pulse(clock.millis());
        }
        String slot = Slots.of(members.set, own.start);
        Collection<Boolean> answers = members.ask(
                        (acceptor, member) -> {
                            boolean unopposed = acceptor.beat(member, slot, pulse);
                            if (unopposed && !unsent.isEmpty()) {
                                acceptor.precommit(member, slot, unsent);
                            }
                            return unopposed;
                        },
                        yes -> yes)
                .values();
        synchronized (this) {
            own.hasMajority = members.isMajority(answers, yes -> yes);
            if (answers.contains(false)) {
                giveUp(own, "another instance has taken over");
            } else if (own.hasMajority) {
                own.heardMillis = clock.millis();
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
            watch.abandoned(tenure.start);
            tenure = new Tenure(Start.shared(random.getAsLong()));
        }
        watch();
    }

    /** Puts the resolutions of an earlier log on this one's record. */
    public void inherit(List<Resolution> resolutions) {
        resolutions.forEach(past -> watch.proposeLater(new LogRecord.Ruling(past, null)));
    }

    /** Takes over the database ids that an earlier log knew. */
    public void inherit(Map<String, Long> bindings) {
        bindings.forEach((name, id) -> bind(new LogRecord.Binding(name, id)));
    }

    /** Same-shard work must not need a majority for this. */
    private void bind(LogRecord binding) {
        state.apply(binding);
        watch.proposeLater(binding);
    }

    private synchronized void giveUp(Tenure own, String why) {
        if (own.equals(tenure)) {
            tenure = new Tenure(Start.shared(random.getAsLong()));
            watch.abandoned(own.start);
            LOG.warn("This instance rejoins the shared log under a new id: {}", why);
        }
    }

    private void rule(LogRecord.Ruling ruling) throws LogFailedException {
        Quorum members = quorum;
        Entry decision = ruling.decision();
        if (members != null && decision != null && decision.tx().start().isShared()) {
            // The watch may be behind, or may have learnt the verdict since the operator's request was checked.
            Start of = decision.tx().start();
            if (watch.mayYetLearn(members, of) || covers(of)) {
                throw new ResolutionRefusedException("The shared log is about to decide this transaction.");
            }
        }
        List<LogRecord> chosen = members == null ? null : watch.propose(members, Slots.of(ruling), ruling);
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
