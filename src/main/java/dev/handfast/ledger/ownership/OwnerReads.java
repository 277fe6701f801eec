package dev.handfast.ledger.ownership;

import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.port.Shard;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.BiFunction;
import java.util.function.Function;

/**
 * Takes a question about an id to its shard. A row that is found is an answer, but absence needs the owner's word.
 *
 * @param timeout from a request's arrival to its deadline
 */
public record OwnerReads(Databases databases, Ownership ownership, Readers readers, Duration timeout) {

    /** Looks for something on the shard that should have an id. */
    public interface Search<T> {

        /**
         * Unless {@code asOwner}, it must also find nothing if a move may have spoilt what it has read. It is then run
         * again while the id cannot change hands.
         */
        Optional<T> run(BookStore books, boolean asOwner);
    }

    /** The routes have been corrected, as far as the shard could do that. */
    private static final class NotMineException extends RuntimeException {

        private static final long serialVersionUID = 1L;

        NotMineException() {
            super(null, null, false, false);
        }
    }

    private static final int MAX_HOPS = 4;

    /** Runs the question on a thread of the id's shard, and again elsewhere if that says that the id is not its own. */
    public <T> CompletableFuture<T> ask(long id, long arrivalNanos, Function<Shard, T> question) {
        return ask(id, arrivalNanos + timeout.toNanos(), question, MAX_HOPS);
    }

    private <T> CompletableFuture<T> ask(long id, long deadlineNanos, Function<Shard, T> question, int hopsLeft) {
        String shard = ownership.toAskAbout(id);
        return readers.read(shard, deadlineNanos, question).exceptionallyCompose(failure -> {
            if (!((failure instanceof CompletionException ? failure.getCause() : failure)
                    instanceof NotMineException)) {
                return CompletableFuture.failedFuture(failure);
            }
            return hopsLeft > 1
                    ? ask(id, deadlineNanos, question, hopsLeft - 1)
                    : CompletableFuture.failedFuture(new UnavailableException(
                            "Shard \"" + shard + "\" has not taken on the id " + id + " yet."));
        });
    }

    /** What the search finds. It is empty only if the id's owner lacks it, or the id has no owner. */
    public <T> CompletableFuture<Optional<T>> find(long id, long arrivalNanos, Search<T> search) {
        return ask(id, arrivalNanos, shard -> findOn(shard, id, search));
    }

    /** The same for a query {@linkplain #about about} an account. It is empty if there is no such account. */
    public <T> CompletableFuture<Optional<T>> findAbout(
            long id, long arrivalNanos, BiFunction<BookStore, Account, T> query) {
        return find(id, arrivalNanos, about(id, query));
    }

    /** Like {@link #find}, inside a question. */
    public <T> Optional<T> findOn(Shard shard, long id, Search<T> search) {
        Optional<T> found = shard.name().equals(ownership.routes().shardOf(id))
                ? search.run(shard.books(), false)
                : Optional.empty();
        return found.isPresent() ? found : findAsOwner(shard, id, books -> search.run(books, true));
    }

    /**
     * A search that finds nothing unless the account is on the shard both before the query and after it. The query may
     * run twice, and must not fail on rows that a move has taken away.
     */
    public static <T> Search<T> about(long id, BiFunction<BookStore, Account, T> query) {
        return (books, asOwner) -> account(books, id, asOwner)
                .map(account -> query.apply(books, account))
                .filter(result -> asOwner || account(books, id, false).isPresent());
    }

    /** Part of a {@link Search}. */
    public static Optional<Account> account(BookStore books, long id, boolean asOwner) {
        return asOwner ? books.account(id) : books.accountIfStaying(id);
    }

    /** Inside a question: runs the query while the id can neither come to the shard nor leave it. */
    public <T> Optional<T> findAsOwner(Shard shard, long id, Function<BookStore, Optional<T>> query) {
        return withMap(shard, id, (books, map) -> map.ownerOf(id) == null ? Optional.empty() : query.apply(books));
    }

    /** Inside a question: runs the query if by the shard's own map it owns the id or none does, while that stays so. */
    public <T> T withMap(Shard shard, long id, BiFunction<BookStore, ShardRanges, T> query) {
        return withMap(shard, (books, copy) -> {
            if (!copy.isAuthority(shard.name(), id)) {
                throw new NotMineException();
            }
            return query.apply(books, copy);
        });
    }

    /** Runs the query while the shard's map cannot change. */
    public <T> T withMap(Shard shard, BiFunction<BookStore, ShardRanges, T> query) {
        return databases.read(shard.name(), locked -> {
            locked.map().lock(MapStore.Lock.SHARED);
            return query.apply(locked.books(), ownership.currentMap(locked));
        });
    }
}
