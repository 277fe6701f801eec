package dev.handfast.log.shared;

import dev.handfast.commit.LogRecord;
import dev.handfast.log.shared.Acceptor.Contents;
import dev.handfast.log.shared.Acceptor.SlotStatus;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Gets rulings and database bindings chosen, each in a slot of its own. */
final class RulingProposer {

    private static final int PROPOSAL_TRIES = 3;

    private final LearntSlots learnt;
    private final Queue<LogRecord> proposals = new ConcurrentLinkedQueue<>();

    RulingProposer(LearntSlots learnt) {
        this.learnt = learnt;
    }

    void proposeLater(LogRecord record) {
        proposals.add(record);
    }

    /** Returns the chosen value, which may be a rival's, or null. */
    @Nullable
    List<LogRecord> propose(Quorum quorum, String slot, LogRecord record) {
        long ballot = 1;
        for (int i = 0; i < PROPOSAL_TRIES; i++) {
            List<LogRecord> chosen = quorum.decide(slot, ballot, held -> List.of(record));
            if (chosen != null) {
                learnt.learn(slot, chosen);
                quorum.settle(slot, chosen);
                return chosen;
            }
            long highest = quorum.read(slot).stream()
                    .mapToLong(Contents::promised)
                    .filter(b -> b != Acceptor.SETTLED)
                    .max()
                    .orElse(ballot);
            ballot = highest + 1;
        }
        return null;
    }

    /** A database that is new to the set, or was away, gets the resolutions that it lacks. */
    void copyRulings(Quorum quorum, Collection<List<SlotStatus>> histories) {
        Map<String, Long> copies = histories.stream()
                .flatMap(List::stream)
                .collect(Collectors.groupingBy(SlotStatus::slot, Collectors.counting()));
        new TreeMap<>(learnt.values).forEach((slot, value) -> {
            if (SlotNames.isRuling(slot)
                    && copies.getOrDefault(slot, 0L) < quorum.set().members().size()) {
                quorum.settle(slot, value);
            }
        });
    }

    void proposeWaiting(Quorum quorum) {
        for (LogRecord next = proposals.poll(); next != null; next = proposals.poll()) {
            String slot = next instanceof LogRecord.Binding binding
                    ? SlotNames.ofDatabase(quorum.set(), binding.name())
                    : SlotNames.of((LogRecord.Ruling) next);
            if (!learnt.values.containsKey(slot) && propose(quorum, slot, next) == null) {
                proposals.add(next);
                return;
            }
        }
    }
}
