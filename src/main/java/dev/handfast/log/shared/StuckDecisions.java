package dev.handfast.log.shared;

import dev.handfast.commit.LogState;
import dev.handfast.commit.TxRecord;
import dev.handfast.log.shared.Acceptor.Contents;
import dev.handfast.log.shared.Acceptor.SlotStatus;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;

/** Takes up the decisions that one living instance has not been able to deliver, so that every in-doubt list shows them. */
final class StuckDecisions {

    private final Set<Long> shown = new HashSet<>();

    private final Map<Long, TxRecord> aborts = new TreeMap<>();

    /** Those that have been shown, and that their owner still holds. */
    List<TxRecord> aborts() {
        return List.copyOf(aborts.values());
    }

    /** True if it has found any that it had not shown before. */
    boolean show(Quorum quorum, String slot, Collection<SlotStatus> statuses, LogState state) {
        Set<Long> stuck = new TreeSet<>();
        statuses.forEach(status -> stuck.addAll(status.stuck()));
        shown.retainAll(stuck);
        aborts.keySet().retainAll(stuck);
        if (shown.containsAll(stuck)) {
            return false;
        }
        int before = shown.size();
        Collection<Contents> answers = quorum.read(slot);
        for (Contents contents : answers) {
            contents.precommits().forEach((position, txRecord) -> {
                if (stuck.contains(position) && shown.add(position)) {
                    state.apply(txRecord);
                    if (txRecord.kind() == TxRecord.Kind.ABORT) {
                        aborts.put(position, txRecord);
                    }
                }
            });
        }
        boolean news = shown.size() > before;
        // A stuck decision is on a majority, so one that a majority lack has ended. Fewer answers prove nothing.
        if (quorum.isMajority(answers, any -> true)) {
            shown.addAll(stuck);
        }
        return news;
    }
}
