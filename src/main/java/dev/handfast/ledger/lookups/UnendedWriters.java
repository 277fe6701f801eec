package dev.handfast.ledger.lookups;

import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.tables.Table;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Waits out the transactions that are writing to a table just now, for a read that cannot know which rows to lock. It holds up nobody. */
public record UnendedWriters(Host host, Readers readers) {
    private static final long MILLISECOND = TimeUnit.MILLISECONDS.toNanos(1);
    private static final int MAX_PAUSE_MILLIS = 100;

    /** It waits twice, since one that is prepared meanwhile may be there under another name. */
    public CompletableFuture<Boolean> outlast(String shard, Table<?> table, long deadlineNanos) {
        return outlast(shard, table, null, 0, deadlineNanos)
                .thenCompose(waited -> waited
                        ? outlast(shard, table, null, 0, deadlineNanos)
                        : CompletableFuture.completedFuture(false));
    }

    /** Returns whether there were any. */
    private CompletableFuture<Boolean> outlast(
            String shard, Table<?> table, @Nullable Set<String> earlier, int looks, long deadlineNanos) {
        return readers.read(shard, deadlineNanos, own -> own.batches().unended(table))
                .thenCompose(now -> {
                    Set<String> left = new HashSet<>(now);
                    left.retainAll(earlier == null ? now : earlier);
                    if (left.isEmpty()) {
                        return CompletableFuture.completedFuture(earlier != null);
                    }
                    long next = host.nanoTime() + Math.min(MAX_PAUSE_MILLIS, 2 + looks / 2) * MILLISECOND;
                    if (deadlineNanos - next < MAX_PAUSE_MILLIS * MILLISECOND) {
                        throw new UnavailableException(
                                "A transaction on shard \"%s\" has not ended, and could change this answer. It may be in doubt."
                                        .formatted(shard));
                    }
                    return host.at(next).thenCompose(due -> outlast(shard, table, left, looks + 1, deadlineNanos));
                });
    }
}
