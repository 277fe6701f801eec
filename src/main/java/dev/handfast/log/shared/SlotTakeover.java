package dev.handfast.log.shared;

import dev.handfast.commit.Clock;
import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.LogRecord;
import dev.handfast.commit.TxRecord;
import dev.handfast.log.shared.Acceptor.Contents;
import dev.handfast.log.shared.Acceptor.SlotStatus;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Settles one slot whose owner has stopped. A start gets a verdict: commit for the pre-commits that a promising majority
 * hold, and abort for the rest. Time decides only when a ballot is tried.
 */
final class SlotTakeover {

    /** How long a ballot that someone else began is given to finish. */
    private static final long RIVAL_MILLIS = 500;

    private static final Logger LOG = LoggerFactory.getLogger(SlotTakeover.class);

    final Map<String, SlotStatus> byDatabase = new TreeMap<>();
    final StuckDecisions stuck = new StuckDecisions();

    private final Clock clock;
    private final long hesitationMillis;
    private long stillSinceMillis;

    SlotTakeover(Clock clock, long hesitationMillis) {
        this.clock = clock;
        this.hesitationMillis = hesitationMillis;
        stillSinceMillis = clock.millis();
    }

    void note(String database, SlotStatus status) {
        SlotStatus before = byDatabase.put(database, status);
        if (before != null && (before.beats() != status.beats() || before.promised() != status.promised())) {
            stillSinceMillis = clock.millis();
        }
    }

    /** Returns the chosen value, or null if there is none yet. Runs a ballot if the slot has stood still for long enough. */
    @Nullable
    List<LogRecord> learnOrDecide(
            Quorum quorum, String slot, @Nullable CoordinatorStart start, BooleanSupplier abandoned) {
        boolean accepted = byDatabase.values().stream().anyMatch(status -> status.accepted() > 0);
        List<LogRecord> chosen = accepted ? quorum.chosen(slot) : null;
        long promised = byDatabase.values().stream()
                .mapToLong(SlotStatus::promised)
                .max()
                .orElse(0);
        long waitMillis = (promised > 0 ? RIVAL_MILLIS : SharedLog.SILENCE_MILLIS) + hesitationMillis;
        boolean due = clock.millis() - stillSinceMillis >= waitMillis || (promised == 0 && abandoned.getAsBoolean());
        if (chosen != null || !due) {
            return chosen;
        }
        stillSinceMillis = clock.millis();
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
    private static List<LogRecord> verdict(CoordinatorStart start, List<Contents> held) {
        Map<Long, TxRecord> all = new TreeMap<>();
        held.forEach(contents -> all.putAll(contents.precommits()));
        List<LogRecord> verdict = new ArrayList<>(all.values());
        verdict.add(new LogRecord.Covered(start, 0));
        return verdict;
    }
}
