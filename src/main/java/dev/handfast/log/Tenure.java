package dev.handfast.log;

import dev.handfast.commit.Entry;
import dev.handfast.commit.Start;
import dev.handfast.commit.TxId;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** One start of one instance on the shared log: its pre-commits, and how it stands. Guarded by the log's lock. */
final class Tenure {

    /** A decision that waits this long is shown to the other instances. */
    private static final long STUCK_MILLIS = 500;

    private static final class Open {
        final long position;
        long decidedMillis = Long.MAX_VALUE;

        Open(long position) {
            this.position = position;
        }
    }

    final Start start;

    /** When a majority last took its heartbeat, or null if none has yet. */
    @Nullable
    Long heardMillis;

    boolean hasMajority;

    private final Map<TxId, Open> open = new LinkedHashMap<>();
    private final List<Entry> unsent = new ArrayList<>();
    private long position;

    Tenure(Start start) {
        this.start = start;
    }

    /** Gives each entry a position. It counts as open from before it is sent, so that no heartbeat deletes it. */
    Map<Long, Entry> number(List<Entry> entries) {
        Map<Long, Entry> numbered = new LinkedHashMap<>();
        for (Entry entry : entries) {
            numbered.put(open.computeIfAbsent(entry.tx(), tx -> new Open(++position)).position, entry);
        }
        return numbered;
    }

    void decided(Collection<Entry> entries, long nowMillis) {
        for (Entry entry : entries) {
            Open held = open.get(entry.tx());
            if (held != null) {
                held.decidedMillis = nowMillis;
            }
        }
    }

    /** A decision that needs no force, such as an abort that a database has yet to hear. */
    void publishLater(Entry entry) {
        unsent.add(entry);
    }

    Map<Long, Entry> takeUnsent() {
        Map<Long, Entry> numbered = number(unsent);
        unsent.clear();
        return numbered;
    }

    void ended(TxId tx) {
        open.remove(tx);
        unsent.removeIf(entry -> entry.tx().equals(tx));
    }

    Acceptor.Pulse pulse(long nowMillis) {
        return new Acceptor.Pulse(
                position,
                open.values().stream().map(held -> held.position).toList(),
                open.values().stream()
                        .filter(held -> held.decidedMillis <= nowMillis - STUCK_MILLIS)
                        .map(held -> held.position)
                        .toList());
    }
}
