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
import java.util.function.Function;
import java.util.function.LongConsumer;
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
    private final int limit;
    private final long arrivalNanos;
    private final LongConsumer room;
    private final BiFunction<BookStore, List<Account>, List<T>> view;
    private final Function<T, Account> accountOf;
    private final Map<String, Reading<T>> readings = new TreeMap<>();
    private final List<T> found = new ArrayList<>();

    /** {@code room} is told how much metadata each shard has given, and throws if that cannot be kept. */
    AccountWalk(
            OwnerReads owners,
            int limit,
            long arrivalNanos,
            LongConsumer room,
            BiFunction<BookStore, List<Account>, List<T>> view,
            Function<T, Account> accountOf) {
        this.owners = owners;
        this.limit = limit;
        this.arrivalNanos = arrivalNanos;
        this.room = room;
        this.view = view;
        this.accountOf = accountOf;
    }

    CompletableFuture<Page<T>> from(long first) {
        for (long id = first; !page().more(); ) {
            Reading<T> reading = readingFor(id);
            if (reading == null) {
                return readAndGoOn(id);
            }
            IdSpan ids = reading.map().spanAt(id);
            long last = Math.min(ids.last(), reading.last());
            reading.accounts().subMap(id, true, last, true).values().stream()
                    .limit(limit + 1L - found.size())
                    .forEach(found::add);
            if (last == Long.MAX_VALUE) {
                break;
            }
            id = last + 1;
        }
        return CompletableFuture.completedFuture(page());
    }

    private Page<T> page() {
        return Page.of(found, limit, one -> lengthOf(accountOf.apply(one)));
    }

    private static int lengthOf(Account account) {
        return account.opening().metadata().text().length();
    }

    private @Nullable Reading<T> readingFor(long id) {
        return readings.values().stream()
                .filter(reading -> reading.speaksFor(id))
                .findFirst()
                .orElse(null);
    }

    private CompletableFuture<Page<T>> readAndGoOn(long id) {
        int wanted = limit + 1 - found.size();
        return owners.ask(
                        id,
                        arrivalNanos,
                        shard -> owners.withMap(shard, id, (books, map) -> {
                            List<Account> rows = books.listed(new IdSpan(id, Long.MAX_VALUE), wanted);
                            boolean more = rows.size() == wanted
                                    || Page.of(rows, wanted, AccountWalk::lengthOf)
                                            .more();
                            NavigableMap<Long, T> accounts = new TreeMap<>();
                            view.apply(books, rows)
                                    .forEach(one ->
                                            accounts.put(accountOf.apply(one).id(), one));
                            return new Reading<>(
                                    shard.name(), map, accounts, more ? accounts.lastKey() : Long.MAX_VALUE);
                        }))
                .thenCompose(reading -> {
                    room.accept(reading.accounts().values().stream()
                            .map(accountOf)
                            .mapToLong(AccountWalk::lengthOf)
                            .sum());
                    readings.put(reading.shard(), reading);
                    return from(id);
                });
    }
}
