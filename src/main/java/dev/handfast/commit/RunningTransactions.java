package dev.handfast.commit;

import java.util.LinkedHashSet;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** The transactions that this process is still driving, which recovery must leave alone. */
public final class RunningTransactions {

    /** Those that were running at one moment, or began after it. */
    public record View(Set<CoordinatorStart> starts, Set<TxId> running, long nextSequence) {

        public boolean includes(TxId tx) {
            return running.contains(tx) || (tx.sequence() >= nextSequence && starts.contains(tx.start()));
        }
    }

    private final Set<TxId> running = new LinkedHashSet<>();
    private final Set<CoordinatorStart> starts = ConcurrentHashMap.newKeySet();
    private long nextSequence = 1;

    synchronized TxId add(CoordinatorStart start) {
        starts.add(start);
        TxId tx = new TxId(start, nextSequence++);
        running.add(tx);
        return tx;
    }

    synchronized void remove(TxId tx) {
        running.remove(tx);
    }

    public synchronized View view() {
        return new View(starts, Set.copyOf(running), nextSequence);
    }

    /** Every transaction below this number has left. */
    public synchronized long horizon() {
        return running.isEmpty() ? nextSequence : running.iterator().next().sequence();
    }

    public synchronized int count() {
        return running.size();
    }
}
