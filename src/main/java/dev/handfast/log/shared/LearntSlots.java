package dev.handfast.log.shared;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.LogState;
import dev.handfast.commit.TxRecord;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** The slots whose chosen values this instance has put into its state, and the starts that still lack a verdict. */
final class LearntSlots {

    /** This instance's own earlier starts, which need no wait before their ballot. */
    final Set<CoordinatorStart> abandoned = ConcurrentHashMap.newKeySet();

    final Set<CoordinatorStart> unsettled = ConcurrentHashMap.newKeySet();

    /** What each slot is to be settled as. */
    final Map<String, List<LogRecord>> values = new ConcurrentHashMap<>();

    /** By slot, the aborts that a living instance has not been able to deliver. */
    final Map<String, List<TxRecord>> stuckAborts = new ConcurrentHashMap<>();

    private final LogState state;

    LearntSlots(LogState state) {
        this.state = state;
    }

    /** The transactions go in before the record that covers their start, so that silence about them is never misread. */
    synchronized void learn(String slot, List<LogRecord> value) {
        stuckAborts.remove(slot);
        if (!values.containsKey(slot)) {
            value.forEach(state::apply);
            values.put(
                    slot,
                    value.stream()
                            .filter(record -> !(record instanceof TxRecord))
                            .toList());
        }
        for (LogRecord record : value) {
            if (record instanceof LogRecord.Covered covered) {
                abandoned.remove(covered.start());
                unsettled.remove(covered.start());
            }
        }
    }
}
