package dev.handfast.log.shared;

import dev.handfast.commit.CoordinatorStart;
import dev.handfast.commit.TxId;
import dev.handfast.commit.TxRecord;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** One start of one instance on the shared log: its pre-commits, and how it stands. Guarded by the log's lock. */
final class OwnSlot {

    /** A decision that waits this long is shown to the other instances. */
    private static final long STUCK_MILLIS = 500;

    private static final class Open {
        final long position;
        long decidedMillis = Long.MAX_VALUE;

        Open(long position) {
            this.position = position;
        }
    }

    final CoordinatorStart start;

    /** When a majority last took its heartbeat, or null if none has yet. */
    @Nullable
    Long heardMillis;

    boolean hasMajority;

    private final Map<TxId, Open> open = new LinkedHashMap<>();
    private final List<TxRecord> unsent = new ArrayList<>();
    private long position;

    OwnSlot(CoordinatorStart start) {
        this.start = start;
    }

    /** Gives each record a position. It counts as open from before it is sent, so that no heartbeat deletes it. */
    Map<Long, TxRecord> number(List<TxRecord> txRecords) {
        Map<Long, TxRecord> numbered = new LinkedHashMap<>();
        for (TxRecord txRecord : txRecords) {
            numbered.put(open.computeIfAbsent(txRecord.tx(), tx -> new Open(++position)).position, txRecord);
        }
        return numbered;
    }

    void decided(Collection<TxRecord> txRecords, long nowMillis) {
        for (TxRecord txRecord : txRecords) {
            Open held = open.get(txRecord.tx());
            if (held != null) {
                held.decidedMillis = nowMillis;
            }
        }
    }

    /** A decision that needs no force, such as an abort that a database has yet to hear. It is sent until a majority hold it. */
    void publishLater(TxRecord txRecord) {
        unsent.add(txRecord);
    }

    Map<Long, TxRecord> unpublished() {
        return number(unsent);
    }

    /** A majority hold these now. */
    void published(Collection<TxRecord> txRecords, long nowMillis) {
        unsent.removeAll(txRecords);
        decided(txRecords, nowMillis);
    }

    void ended(TxId tx) {
        open.remove(tx);
        unsent.removeIf(txRecord -> txRecord.tx().equals(tx));
    }

    Acceptor.Heartbeat heartbeat(long nowMillis) {
        List<Long> all = open.values().stream().map(held -> held.position).toList();
        List<Long> stuck = open.values().stream()
                .filter(held -> held.decidedMillis <= nowMillis - STUCK_MILLIS)
                .map(held -> held.position)
                .toList();
        return new Acceptor.Heartbeat(position, all, stuck);
    }
}
