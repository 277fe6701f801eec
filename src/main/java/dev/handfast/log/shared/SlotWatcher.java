package dev.handfast.log.shared;

import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.log.shared.Acceptor.SlotStatus;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.LongSupplier;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Looks at every slot of the shared log, learns those that are chosen, and attends to those that are not. */
final class SlotWatcher {

    /** Half as long as a database counts a settled slot as recent. */
    private static final long HISTORY_MILLIS = 5_000;

    private final LogState state;
    private final LearntSlots learnt;
    private final RulingProposer proposals;
    private final Supplier<CoordinatorStart> own;
    private final Clock clock;

    /** Spreads the instances' attempts, so that they seldom compete. */
    private final long hesitationMillis;

    private final Map<String, SlotTakeover> observed = new TreeMap<>();
    private volatile @Nullable Long heardMillis;

    SlotWatcher(
            LogState state,
            LearntSlots learnt,
            RulingProposer proposals,
            Supplier<CoordinatorStart> own,
            Clock clock,
            LongSupplier random) {
        this.state = state;
        this.learnt = learnt;
        this.proposals = proposals;
        this.own = own;
        this.clock = clock;
        hesitationMillis = Math.floorMod(random.getAsLong(), 300);
    }

    /** Whether it has learnt everything that was chosen up to a moment ago. */
    boolean isUpToDate() {
        Long heard = heardMillis;
        return heard != null && clock.millis() - heard < SharedLog.SILENCE_MILLIS;
    }

    boolean knows(CoordinatorStart start) {
        return learnt.unsettled.contains(start) || learnt.abandoned.contains(start);
    }

    /** False only if the start's verdict has been learnt, or a majority say that the start is not of this set. */
    boolean mayYetLearn(Quorum quorum, CoordinatorStart start) {
        String slot = SlotNames.of(quorum.set(), start);
        Predicate<List<SlotStatus>> lacksIt = statuses ->
                statuses.stream().noneMatch(slotStatus -> slotStatus.slot().equals(slot));
        Map<String, List<SlotStatus>> answers =
                quorum.ask((acceptor, member) -> acceptor.slotStatus(member, true), lacksIt);
        return !quorum.isMajority(answers.values(), lacksIt) && !learnt.values.containsKey(slot);
    }

    boolean round(Quorum quorum) {
        int known = learnt.values.size();
        long now = clock.millis();
        Long heard = heardMillis;
        boolean history = heard == null || now - heard > HISTORY_MILLIS;
        Map<String, List<SlotStatus>> answers =
                quorum.ask((acceptor, member) -> acceptor.slotStatus(member, history), any -> true);
        Set<String> open = new TreeSet<>();
        answers.forEach((database, statuses) -> statuses.stream()
                .filter(slotStatus -> SlotNames.concerns(quorum.set(), slotStatus.slot()))
                .forEach(slotStatus -> note(database, slotStatus, open)));
        observed.keySet().removeIf(slot -> !open.contains(slot) && learnt.values.containsKey(slot));
        boolean news = false;
        if (quorum.isMajority(answers.values(), any -> true)) {
            learnt.abandoned.forEach(start -> open.add(SlotNames.of(quorum.set(), start)));
            for (String slot : open) {
                news |= attend(quorum, slot);
            }
            news |= !isUpToDate();
            heardMillis = now;
            if (history) {
                proposals.copyRulings(quorum, answers.values());
            }
            proposals.proposeWaiting(quorum);
        }
        return news || learnt.values.size() > known;
    }

    private void note(String database, SlotStatus slotStatus, Set<String> open) {
        List<LogRecord> settled = slotStatus.settled();
        if (settled != null) {
            learnt.learn(slotStatus.slot(), settled);
            return;
        }
        open.add(slotStatus.slot());
        observe(slotStatus.slot()).note(database, slotStatus);
    }

    private SlotTakeover observe(String slot) {
        return observed.computeIfAbsent(slot, unused -> new SlotTakeover(clock, hesitationMillis));
    }

    /** True if it has put another instance's decisions into the state. */
    private boolean attend(Quorum quorum, String slot) {
        CoordinatorStart start = SlotNames.start(quorum.set(), slot);
        if (own.get().equals(start)) {
            return false;
        }
        SlotTakeover seen = observe(slot);
        if (!learnt.values.containsKey(slot)) {
            if (start != null) {
                learnt.unsettled.add(start);
            }
            List<LogRecord> chosen =
                    seen.learnOrDecide(quorum, slot, start, () -> start != null && learnt.abandoned.contains(start));
            if (chosen == null) {
                boolean news = seen.stuck.show(quorum, slot, seen.byDatabase.values(), state);
                learnt.stuckAborts.put(slot, seen.stuck.aborts());
                return news;
            }
            learnt.learn(slot, chosen);
        }
        // A verdict's records are kept until they have ended, so that any instance can take up the work.
        List<LogRecord> remainder = learnt.values.get(slot);
        if (remainder != null
                && state.txRecords().stream()
                        .noneMatch(txRecord -> txRecord.tx().start().equals(start))) {
            quorum.settle(slot, remainder);
        }
        return false;
    }
}
