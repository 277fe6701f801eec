package dev.handfast.commit;

import dev.handfast.Resolution;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** What a sequence of log records adds up to. Its size follows the unfinished work. Safe for many threads. */
public final class LogState {

    /** A branch from longer ago is no longer covered, which is safe. */
    private static final int MAX_STARTS = 1_000;

    private static final int MAX_RESOLUTIONS = 10_000;

    private final Map<TxId, TxRecord> txRecords = new LinkedHashMap<>();
    private final Map<CoordinatorStart, Long> covered = new LinkedHashMap<>();
    private final Map<CoordinatorStart, Long> horizons = new LinkedHashMap<>();
    private final Map<String, Long> bindings = new TreeMap<>();
    private final Deque<Resolution> resolutions = new ArrayDeque<>();
    private @Nullable CoordinatorStart start;
    private int highestEpoch;

    public synchronized void apply(LogRecord record) {
        if (record instanceof TxRecord txRecord) {
            txRecords.put(txRecord.tx(), txRecord);
        } else if (record instanceof LogRecord.End end) {
            txRecords.remove(end.tx());
        } else if (record instanceof LogRecord.Horizon horizon) {
            horizons.merge(horizon.start(), horizon.sequence(), Math::max);
            txRecords.values().removeIf(txRecord -> isPresumable(txRecord, horizon));
        } else if (record instanceof LogRecord.Ruling ruling) {
            rule(ruling);
        } else if (record instanceof LogRecord.Binding binding) {
            bindings.values().remove(binding.database());
            bindings.put(binding.name(), binding.database());
        } else if (record instanceof LogRecord.Started started) {
            start = started.start();
            highestEpoch = Math.max(highestEpoch, started.start().epoch());
        } else if (record instanceof LogRecord.Covered past) {
            cover(past);
        } else if (record instanceof LogRecord.Gap gap) {
            covered.clear();
            horizons.keySet().removeIf(other -> !other.equals(start));
            highestEpoch = Math.max(highestEpoch, gap.epoch());
        }
    }

    /** Presumed commit writes no end record: below the horizon, no record at all already means commit. */
    private static boolean isPresumable(TxRecord txRecord, LogRecord.Horizon horizon) {
        return txRecord.kind() == TxRecord.Kind.COMMIT
                && txRecord.tx().start().protocol() == Protocol.PRESUMED_COMMIT
                && txRecord.tx().start().equals(horizon.start())
                && txRecord.tx().sequence() < horizon.sequence();
    }

    private void rule(LogRecord.Ruling ruling) {
        resolutions.add(ruling.resolution());
        if (resolutions.size() > MAX_RESOLUTIONS) {
            resolutions.remove();
        }
        TxRecord decision = ruling.decision();
        if (decision != null) {
            txRecords.put(decision.tx(), decision);
        }
    }

    private void cover(LogRecord.Covered past) {
        covered.put(past.start(), past.position());
        if (covered.size() > MAX_STARTS) {
            CoordinatorStart oldest = covered.keySet().iterator().next();
            covered.remove(oldest);
            horizons.remove(oldest);
        }
    }

    /** The shortest sequence of records that adds up to this state. */
    public synchronized List<LogRecord> summary() {
        List<LogRecord> records = new ArrayList<>();
        records.add(new LogRecord.Gap(highestEpoch));
        covered.forEach((past, position) -> records.add(new LogRecord.Covered(past, position)));
        if (start != null) {
            records.add(new LogRecord.Started(start));
        }
        horizons.forEach((of, sequence) -> records.add(new LogRecord.Horizon(of, sequence)));
        bindings.forEach((name, database) -> records.add(new LogRecord.Binding(name, database)));
        resolutions.forEach(resolution -> records.add(new LogRecord.Ruling(resolution, null)));
        records.addAll(txRecords.values());
        return records;
    }

    /** The latest start, or null in a new log. */
    public synchronized @Nullable CoordinatorStart start() {
        return start;
    }

    public synchronized int highestEpoch() {
        return highestEpoch;
    }

    public synchronized @Nullable TxRecord txRecord(TxId tx) {
        return txRecords.get(tx);
    }

    public synchronized List<TxRecord> txRecords() {
        return List.copyOf(txRecords.values());
    }

    /** Whether the log holds everything that an earlier start wrote, which was at least up to this position. */
    public synchronized boolean covers(CoordinatorStart earlier, long position) {
        return covered.getOrDefault(earlier, -1L) >= position;
    }

    public synchronized List<CoordinatorStart> coveredStarts() {
        return List.copyOf(covered.keySet());
    }

    public synchronized long horizon(CoordinatorStart of) {
        return horizons.getOrDefault(of, 0L);
    }

    /** Database ids by name. */
    public synchronized Map<String, Long> bindings() {
        return new TreeMap<>(bindings);
    }

    public synchronized @Nullable Long binding(String name) {
        return bindings.get(name);
    }

    /** For people. It may be a name that is no longer configured. */
    public synchronized String nameOf(long database) {
        return bindings.entrySet().stream()
                .filter(binding -> binding.getValue() == database)
                .map(Map.Entry::getKey)
                .findAny()
                .orElse("database " + database);
    }

    public synchronized List<Resolution> resolutions() {
        return List.copyOf(resolutions);
    }

    public synchronized List<Resolution> resolutionsOf(TxId tx) {
        String id = tx.toString();
        return resolutions.stream().filter(made -> made.id().equals(id)).toList();
    }
}
