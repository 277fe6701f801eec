package dev.handfast.ledger;

import dev.handfast.Decision;
import dev.handfast.ledger.lookups.TransferLookups;
import dev.handfast.ledger.lookups.UnendedWriters;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Search;
import dev.handfast.ledger.model.transfers.SearchTerm;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.ledger.ownership.OwnerReads;
import dev.handfast.ledger.ownership.RangeKeeper;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Tables;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Finds transfers and holds by key or by metadata, oldest first. The shards give ids, and each is then looked up as usual.
 * It finds nothing only once no transaction that had begun to write can add anything.
 */
public record Searches(
        Host host,
        RangeKeeper ranges,
        OwnerReads owners,
        CommandIntake intake,
        TransferLookups transfers,
        Holds holds) {
    /** A page, and the term that the next one follows unless this is the last. */
    public record Results<T>(List<T> items, @Nullable SearchTerm next) {}

    /** What one shard had, and its map just then. */
    private record Reading(ShardRanges map, List<SearchTerm> terms) {}

    private static final int LOOKED_UP_AT_ONCE = 4;

    /** Less than for other lists, since a thousand searches may be gathering their pages at once. */
    private static final int PAGE_TEXT = 30_000;

    private static final long RETRY_NANOS = TimeUnit.MILLISECONDS.toNanos(20);

    public CompletableFuture<Results<TransferLookups.Found>> transfers(
            Search search, SearchTerm after, int limit, long arrivalNanos) {
        return find(
                search,
                after,
                limit,
                arrivalNanos,
                id -> transfers.find(id, arrivalNanos),
                TransferLookups.Found::transfer);
    }

    public CompletableFuture<Results<Hold>> holds(Search search, SearchTerm after, int limit, long arrivalNanos) {
        return find(
                search,
                after,
                limit,
                arrivalNanos,
                id -> holds.find(HoldId.parse(id).orElseThrow(), arrivalNanos),
                Hold::placement);
    }

    private <T> CompletableFuture<Results<T>> find(
            Search search,
            SearchTerm after,
            int limit,
            long arrivalNanos,
            Function<String, CompletableFuture<Optional<T>>> lookUp,
            Function<T, Transfer> transferOf) {
        // A shard may have lost these, or have yet to commit them.
        List<SearchTerm> decided = transfers.inDoubtTransfers().notes(Decision.COMMIT).stream()
                .flatMap(note -> note.byId().values().stream())
                .filter(search::matches)
                .map(Searches::termOf)
                .toList();
        CompletableFuture<List<SearchTerm>> stored = search.payer() == null
                ? byMetadata(
                        search,
                        after,
                        limit + 1,
                        arrivalNanos + owners.timeout().toNanos())
                : byKey(search, search.payer(), after, limit + 1, decided.isEmpty(), arrivalNanos);
        return stored.thenCompose(found -> {
            Set<SearchTerm> terms = new TreeSet<>(SearchTerm.ORDER);
            Stream.concat(found.stream(), decided.stream())
                    .filter(term -> SearchTerm.ORDER.compare(term, after) > 0
                            && HoldId.parse(term.subject()).isPresent() == search.holds())
                    .forEach(terms::add);
            Loader<T> loader = new Loader<>(
                    host,
                    search,
                    List.copyOf(terms),
                    lookUp,
                    transferOf,
                    arrivalNanos + owners.timeout().toNanos() / 2);
            return loader.load(new ArrayList<>(), 0, Math.min(limit, terms.size()), 0);
        });
    }

    private static SearchTerm termOf(Transfer transfer) {
        return new SearchTerm(transfer.request().payer(), 0, 0, transfer.id(), Micros.of(transfer.time()));
    }

    /** If it {@code mayWait} and finds nothing, it looks again once it has had the payer's lock. */
    private CompletableFuture<List<SearchTerm>> byKey(
            Search search, long payer, SearchTerm after, int limit, boolean mayWait, long arrivalNanos) {
        return owners.ask(payer, arrivalNanos, shard -> withKey(shard, search, payer, after, limit))
                .thenCompose(found -> (found.isEmpty() && mayWait)
                        ? intake.submitForRead(new Command.Inspect(payer), arrivalNanos)
                                .thenCompose(waited -> byKey(search, payer, after, limit, false, arrivalNanos))
                        : CompletableFuture.completedFuture(found));
    }

    private List<SearchTerm> withKey(Shard shard, Search search, long payer, SearchTerm after, int limit) {
        try {
            return owners.withMap(shard, payer, (books, map) -> {
                List<SearchTerm> terms =
                        new ArrayList<>(search.holds() ? List.of() : termsOn(books, search, after, limit));
                books.withKey(search.holds(), payer, search.value()).ifPresent(found -> terms.add(termOf(found)));
                return terms;
            });
        } catch (ShardException failure) {
            if (failure.kind() != ShardException.Kind.UNSTORABLE) {
                throw failure;
            }
            return List.of();
        }
    }

    private static List<SearchTerm> termsOn(BookStore books, Search search, SearchTerm after, int limit) {
        return books.terms(search.digest(), after.micros(), after.subject(), limit);
    }

    /** It reads again if some ids have changed hands between the readings of their two shards. */
    private CompletableFuture<List<SearchTerm>> byMetadata(
            Search search, SearchTerm after, int limit, long deadlineNanos) {
        Readers readers = owners.readers();
        Map<String, Reading> readings = new ConcurrentSkipListMap<>();
        Function<Shard, Reading> read =
                shard -> owners.withMap(shard, (books, map) -> new Reading(map, termsOn(books, search, after, limit)));
        List<CompletableFuture<?>> asked = new ArrayList<>();
        for (String name : ranges.shardsOf(owners.ownership().routes())) {
            asked.add(new UnendedWriters(host, readers)
                    .outlast(name, Tables.TERM, deadlineNanos)
                    .thenCompose(ended -> readers.read(name, deadlineNanos, read))
                    .thenAccept(reading -> readings.put(name, reading)));
        }
        return CompletableFuture.allOf(asked.toArray(CompletableFuture<?>[]::new))
                .thenCompose(done -> coversAllIds(readings)
                        ? CompletableFuture.completedFuture(readings.values().stream()
                                .flatMap(reading -> reading.terms().stream())
                                .toList())
                        : host.at(host.nanoTime() + RETRY_NANOS)
                                .thenCompose(due -> byMetadata(search, after, limit, deadlineNanos)));
    }

    private boolean coversAllIds(Map<String, Reading> readings) {
        return ShardRanges.spans(readings.values().stream().map(Reading::map).toList()).stream()
                .allMatch(ids -> readings.entrySet().stream().anyMatch(own -> {
                    String owner = own.getValue().map().shardOf(ids.first());
                    return owner != null && (owner.equals(own.getKey()) || ranges.isLost(owner));
                }));
    }

    /** Looks the terms' subjects up, and ends the page early if it has grown long or the time is up. */
    private record Loader<T>(
            Host host,
            Search search,
            List<SearchTerm> terms,
            Function<String, CompletableFuture<Optional<T>>> lookUp,
            Function<T, Transfer> transferOf,
            long untilNanos) {
        CompletableFuture<Results<T>> load(List<T> items, int done, int wanted, int length) {
            if (done == wanted || (!items.isEmpty() && (length > PAGE_TEXT || host.nanoTime() - untilNanos > 0))) {
                return CompletableFuture.completedFuture(
                        new Results<>(items, done < terms.size() ? terms.get(done - 1) : null));
            }
            List<CompletableFuture<Optional<T>>> asked =
                    terms.subList(done, Math.min(wanted, done + LOOKED_UP_AT_ONCE)).stream()
                            .map(term -> lookUp.apply(term.subject()))
                            .toList();
            return CompletableFuture.allOf(asked.toArray(CompletableFuture<?>[]::new))
                    .thenCompose(all -> {
                        int more = 0;
                        for (CompletableFuture<Optional<T>> answer : asked) {
                            T item = answer.getNow(Optional.empty())
                                    .orElseThrow(
                                            () -> new UnavailableException(
                                                    "A shard has lost something that this search would find, which an operator must repair first."));
                            TransferRequest request = transferOf.apply(item).request();
                            if (search.matches(transferOf.apply(item))) {
                                items.add(item);
                                more += request.metadata().text().length()
                                        + 50 * request.legs().size();
                            }
                        }
                        return load(items, done + asked.size(), wanted, length + more);
                    });
        }
    }
}
