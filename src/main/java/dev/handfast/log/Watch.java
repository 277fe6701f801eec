package dev.handfast.log;

import dev.handfast.commit.Clock;
import dev.handfast.commit.Entry;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.commit.Start;
import dev.handfast.log.Acceptor.Contents;
import dev.handfast.log.Acceptor.Glance;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.LongSupplier;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One instance's view of every slot of the shared log. A start that has stopped gets a verdict: commit for the
 * pre-commits that a promising majority hold, and abort for the rest. Time decides only when a ballot is tried.
 */
final class Watch {

    /** How long a ballot that someone else began is given to finish. */
    private static final long RIVAL_MILLIS = 500;

    /** Half as long as a database counts a settled slot as recent. */
    private static final long HISTORY_MILLIS = 5_000;

    private static final int PROPOSAL_TRIES = 3;
    private static final Logger LOG = LoggerFactory.getLogger(Watch.class);

    /** An unsettled slot, and when it last moved. */
    private static final class Observed {
        final Map<String, Glance> byDatabase = new TreeMap<>();
        final Set<Long> shownPrecommits = new HashSet<>();
        long stillSinceMillis;

        long highestPromise() {
            return byDatabase.values().stream()
                    .mapToLong(Glance::promised)
                    .max()
                    .orElse(0);
        }
    }

    private final LogState state;
    private final Supplier<Start> own;
    private final Clock clock;

    /** Spreads the instances' attempts, so that they seldom compete. */
    private final long hesitationMillis;

    private final Map<String, Observed> observed = new TreeMap<>();
    private @Nullable Long heardMillis;

    // These are shared with other threads.
    private final Set<Start> abandoned = ConcurrentHashMap.newKeySet();
    private final Set<Start> unsettled = ConcurrentHashMap.newKeySet();
    private final Queue<LogRecord> proposals = new ConcurrentLinkedQueue<>();

    /** The slots whose values are in the state, with what each is to be settled as. */
    private final Map<String, List<LogRecord>> learnt = new ConcurrentHashMap<>();

    Watch(LogState state, Supplier<Start> own, Clock clock, LongSupplier random) {
        this.state = state;
        this.own = own;
        this.clock = clock;
        hesitationMillis = Math.floorMod(random.getAsLong(), 300);
    }

    void abandoned(Start start) {
        abandoned.add(start);
    }

    void proposeLater(LogRecord record) {
        proposals.add(record);
    }

    boolean knows(Start start) {
        return unsettled.contains(start) || abandoned.contains(start);
    }

    /** False only if the start's verdict has been learnt, or a majority say that the start is not of this set. */
    boolean mayYetLearn(Quorum quorum, Start start) {
        String slot = Slots.of(quorum.set, start);
        Predicate<List<Glance>> lacksIt =
                glances -> glances.stream().noneMatch(glance -> glance.slot().equals(slot));
        Map<String, List<Glance>> answers = quorum.ask((acceptor, member) -> acceptor.glance(member, true), lacksIt);
        return !quorum.isMajority(answers.values(), lacksIt) && !learnt.containsKey(slot);
    }

    boolean round(Quorum quorum) {
        int known = learnt.size();
        long now = clock.millis();
        boolean history = heardMillis == null || now - heardMillis > HISTORY_MILLIS;
        Map<String, List<Glance>> answers =
                quorum.ask((acceptor, member) -> acceptor.glance(member, history), any -> true);
        Set<String> open = new TreeSet<>();
        answers.forEach((database, glances) -> {
            glances.stream()
                    .filter(glance -> Slots.concerns(quorum.set, glance.slot()))
                    .forEach(glance -> note(database, glance, open));
        });
        observed.keySet().removeIf(slot -> !open.contains(slot) && learnt.containsKey(slot));
        boolean news = false;
        if (quorum.isMajority(answers.values(), any -> true)) {
            heardMillis = now;
            abandoned.forEach(start -> open.add(Slots.of(quorum.set, start)));
            for (String slot : open) {
                news |= attend(quorum, slot);
            }
            if (history) {
                copyRulings(quorum, answers.values());
            }
            proposeWaiting(quorum);
        }
        return news || learnt.size() > known;
    }

    /** Returns the chosen value, which may be a rival's, or null. */
    @Nullable
    List<LogRecord> propose(Quorum quorum, String slot, LogRecord record) {
        long ballot = 1;
        for (int i = 0; i < PROPOSAL_TRIES; i++) {
            List<LogRecord> chosen = quorum.decide(slot, ballot, held -> List.of(record));
            if (chosen != null) {
                learn(slot, chosen);
                quorum.settle(slot, chosen);
                return chosen;
            }
            ballot = 1
                    + quorum.read(slot).stream()
                            .mapToLong(Contents::promised)
                            .filter(b -> b != Acceptor.SETTLED)
                            .max()
                            .orElse(ballot);
        }
        return null;
    }

    private void note(String database, Glance glance, Set<String> open) {
        List<LogRecord> settled = glance.settled();
        if (settled != null) {
            learn(glance.slot(), settled);
            return;
        }
        open.add(glance.slot());
        Observed slot = observe(glance.slot());
        Glance before = slot.byDatabase.put(database, glance);
        if (before != null && (before.beats() != glance.beats() || before.promised() != glance.promised())) {
            slot.stillSinceMillis = clock.millis();
        }
    }

    private Observed observe(String slot) {
        return observed.computeIfAbsent(slot, unused -> {
            Observed fresh = new Observed();
            fresh.stillSinceMillis = clock.millis();
            return fresh;
        });
    }

    /** True if it has put another instance's decisions into the state. */
    private boolean attend(Quorum quorum, String slot) {
        Start start = Slots.start(quorum.set, slot);
        if (own.get().equals(start)) {
            return false;
        }
        Observed seen = observe(slot);
        if (!learnt.containsKey(slot)) {
            if (start != null) {
                unsettled.add(start);
            }
            List<LogRecord> chosen = learnOrDecide(quorum, slot, start, seen);
            if (chosen == null) {
                return showStuck(quorum, slot, seen);
            }
            learn(slot, chosen);
        }
        // A verdict's entries are kept until they have ended, so that any instance can take up the work.
        List<LogRecord> remainder = learnt.get(slot);
        if (remainder != null
                && state.entries().stream()
                        .noneMatch(entry -> entry.tx().start().equals(start))) {
            quorum.settle(slot, remainder);
        }
        return false;
    }

    private @Nullable List<LogRecord> learnOrDecide(Quorum quorum, String slot, @Nullable Start start, Observed seen) {
        boolean accepted = seen.byDatabase.values().stream().anyMatch(glance -> glance.accepted() > 0);
        List<LogRecord> chosen = accepted ? quorum.chosen(slot) : null;
        long promised = seen.highestPromise();
        long patience = (promised > 0 ? RIVAL_MILLIS : SharedLog.SILENCE_MILLIS) + hesitationMillis;
        boolean due = clock.millis() - seen.stillSinceMillis >= patience
                || (promised == 0 && start != null && abandoned.contains(start));
        if (chosen != null || !due) {
            return chosen;
        }
        seen.stillSinceMillis = clock.millis();
        if (start != null) {
            LOG.info("Taking over from start {} with ballot {}", HexFormat.of().toHexDigits(start.id()), promised + 1);
            return quorum.decide(slot, promised + 1, held -> verdict(start, held));
        }
        // Its proposer went away. If any database has its value, that may have been chosen, and must be finished.
        return quorum.read(slot).stream()
                .filter(contents -> contents.accepted() > 0)
                .findAny()
                .map(contents -> quorum.decide(slot, promised + 1, held -> contents.value()))
                .orElse(null);
    }

    /** The owner never rolls back once it has sent a pre-commit, so committing one that only a minority hold is safe. */
    private static List<LogRecord> verdict(Start start, List<Contents> held) {
        Map<Long, Entry> all = new TreeMap<>();
        held.forEach(contents -> all.putAll(contents.precommits()));
        List<LogRecord> verdict = new ArrayList<>(all.values());
        verdict.add(new LogRecord.Covered(start, 0));
        return verdict;
    }

    /** The entries go in before the record that covers their start, so that silence about them is never misread. */
    private synchronized void learn(String slot, List<LogRecord> value) {
        if (!learnt.containsKey(slot)) {
            value.forEach(state::apply);
            learnt.put(
                    slot,
                    value.stream().filter(record -> !(record instanceof Entry)).toList());
        }
        for (LogRecord record : value) {
            if (record instanceof LogRecord.Covered covered) {
                abandoned.remove(covered.start());
                unsettled.remove(covered.start());
            }
        }
    }

    /** Takes up the decisions that a living instance has not been able to deliver, so that every list shows them. */
    private boolean showStuck(Quorum quorum, String slot, Observed seen) {
        Set<Long> stuck = new TreeSet<>();
        seen.byDatabase.values().forEach(glance -> stuck.addAll(glance.stuck()));
        seen.shownPrecommits.retainAll(stuck);
        if (seen.shownPrecommits.containsAll(stuck)) {
            return false;
        }
        for (Contents contents : quorum.read(slot)) {
            contents.precommits().forEach((position, entry) -> {
                if (stuck.contains(position) && seen.shownPrecommits.add(position)) {
                    state.apply(entry);
                }
            });
        }
        seen.shownPrecommits.addAll(stuck);
        return true;
    }

    /** A database that is new to the set, or was away, gets the resolutions that it lacks. */
    private void copyRulings(Quorum quorum, Collection<List<Glance>> histories) {
        Map<String, Long> copies = histories.stream()
                .flatMap(List::stream)
                .collect(Collectors.groupingBy(Glance::slot, Collectors.counting()));
        new TreeMap<>(learnt).forEach((slot, value) -> {
            if (Slots.isRuling(slot)
                    && copies.getOrDefault(slot, 0L) < quorum.set.members().size()) {
                quorum.settle(slot, value);
            }
        });
    }

    private void proposeWaiting(Quorum quorum) {
        LogRecord next = proposals.poll();
        for (; next != null; next = proposals.poll()) {
            String slot = next instanceof LogRecord.Binding binding
                    ? Slots.ofDatabase(quorum.set, binding.name())
                    : Slots.of((LogRecord.Ruling) next);
            if (!learnt.containsKey(slot) && propose(quorum, slot, next) == null) {
                proposals.add(next);
                return;
            }
        }
    }
}
