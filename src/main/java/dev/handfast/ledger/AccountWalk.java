package dev.handfast.ledger;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.OwnerReads;
import dev.handfast.ledger.port.BookStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/**
 * Gathers one page of accounts across the shards, in order of id. A shard is read when the walk first comes to one of
 * its ranges, for all of them at once, and while none can change hands.
 *
 * @param <T> what is made of each account on its shard
 */
final class AccountWalk<T> {

    /** What one shard had up to the id {@code last}, and its map just then. */
    private record Reading<T>(String shard, ShardRanges map, NavigableMap<Long, T> accounts, long last) {

        boolean speaksFor(long id) {
            return id <= last && map.isAuthority(shard, id);
        }
    }

    private final OwnerReads owners;
    private final int wanted;
    private final long arrivalNanos;
    private final BiFunction<BookStore, List<Account>, List<T>> view;
    private final ToLongFunction<T> idOf;
    private final Map<String, Reading<T>> readings = new TreeMap<>();
    private final List<T> found = new ArrayList<>();

    AccountWalk(
            OwnerReads owners,
            int wanted,
            long arrivalNanos,
            BiFunction<BookStore, List<Account>, List<T>> view,
            ToLongFunction<T> idOf) {
        this.owners = owners;
        this.wanted = wanted;
        this.arrivalNanos = arrivalNanos;
        this.view = view;
        this.idOf = idOf;
    }

    CompletableFuture<List<T>> from(long first) {
        for (long id = first; found.size() < wanted; ) {
            Reading<T> reading = readingFor(id);
            if (reading == null) {
                return readAndGoOn(id);
            }
            IdSpan ids = reading.map().spanAt(id);
            long last = Math.min(ids.last(), reading.last());
            reading.accounts().subMap(id, true, last, true).values().stream()
                    .limit(wanted - found.size())
                    .forEach(found::add);
            if (last == Long.MAX_VALUE) {
                break;
            }
            id = last + 1;
        }
        return CompletableFuture.completedFuture(found);
    }

    private @Nullable Reading<T> readingFor(long id) {
        return readings.values().stream()
                .filter(reading -> reading.speaksFor(id))
                .findFirst()
                .orElse(null);
    }

    private CompletableFuture<List<T>> readAndGoOn(long id) {
        int limit = wanted - found.size();
        return owners.ask(
                        id,
                        arrivalNanos,
                        shard -> owners.withMap(shard, id, (books, map) -> {
                            List<Account> rows = books.accounts(new IdSpan(id, Long.MAX_VALUE), limit);
                            NavigableMap<Long, T> accounts = new TreeMap<>();
                            view.apply(books, rows).forEach(one -> accounts.put(idOf.applyAsLong(one), one));
                            return new Reading<>(
                                    shard.name(),
                                    map,
                                    accounts,
                                    rows.size() < limit ? Long.MAX_VALUE : accounts.lastKey());
                        }))
                .thenCompose(reading -> {
                    readings.put(reading.shard(), reading);
                    return from(id);
                });
    }
}
