package dev.handfast.ledger.store;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.sql.LedgerRows;
import dev.handfast.ledger.store.sql.ShardStore;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;

/** Takes a question about an id to its shard. A row that is found is an answer, but absence needs the owner's word. */
public final class OwnerQueries {

    /** Looks for something on the shard that should have an id. */
    @FunctionalInterface
    public interface Search<T> {
        /**
         * Finds it or not. Unless {@code asOwner} it must also find nothing if a move may have spoilt what it has read,
         * and is then run again while the id cannot change hands.
         */
        Optional<T> run(Connection connection, boolean asOwner) throws SQLException;
    }

    /** Reads something of an account. It may run twice, and must not fail on rows that a move has taken away. */
    @FunctionalInterface
    public interface AccountQuery<T> {
        T run(Connection connection, Account account) throws SQLException;
    }

    /** The directory has been corrected, as far as the shard could do that. */
    static final class NotMineException extends RuntimeException {
        private static final long serialVersionUID = 1L;

        NotMineException() {
            super(null, null, false, false);
        }
    }

    private static final int MAX_HOPS = 4;

    private final Shards shards;

    public OwnerQueries(Shards shards) {
        this.shards = shards;
    }

    /** Runs the question on a thread of the id's shard, and again wherever a {@link NotMineException} sends it. */
    public <T> CompletableFuture<T> ask(long id, long deadlineNanos, Shards.Question<T> question) {
        return ask(id, deadlineNanos, question, MAX_HOPS);
    }

    private <T> CompletableFuture<T> ask(long id, long deadlineNanos, Shards.Question<T> question, int hopsLeft) {
        String shard = shards.toAskAbout(id);
        return shards.read(shard, deadlineNanos, () -> question.ask(shard)).exceptionallyCompose(failure -> {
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

    /** What the query finds. It is empty only if the id's owner lacks it, or the id has no owner. */
    public <T> CompletableFuture<Optional<T>> find(long id, long deadlineNanos, Search<T> search) {
        return ask(id, deadlineNanos, shard -> findOn(shard, id, search));
    }

    /** The same as part of a {@link Shards.Question}. */
    <T> Optional<T> findOn(String shard, long id, Search<T> search) throws SQLException {
        Optional<T> found = shard.equals(shards.ranges().shardOf(id))
                ? shards.query(shard, (store, connection) -> search.run(connection, false))
                : Optional.empty();
        return found.isPresent() ? found : findAsOwner(shard, id, (store, connection) -> search.run(connection, true));
    }

    /** A search that finds nothing unless the account is on the shard both before the query and after it. */
    public static <T> Search<T> about(long id, AccountQuery<T> query) {
        return (connection, asOwner) -> {
            Optional<Account> account = account(connection, id, asOwner);
            if (account.isEmpty()) {
                return Optional.empty();
            }
            T result = query.run(connection, account.get());
            return asOwner || account(connection, id, false).isPresent() ? Optional.of(result) : Optional.empty();
        };
    }

    /** Part of a {@link Search}. */
    public static Optional<Account> account(Connection connection, long id, boolean asOwner) throws SQLException {
        return asOwner ? LedgerRows.account(connection, id) : LedgerRows.accountIfStaying(connection, id);
    }

    /** Part of a {@link Shards.Question}: runs the query while the id can neither come to the shard nor leave it. */
    <T> Optional<T> findAsOwner(String shard, long id, Shards.Query<Optional<T>> query) throws SQLException {
        return withMap(
                shard,
                id,
                (connection, map) ->
                        map.ownerOf(id) == null ? Optional.empty() : query.run(shards.store(shard), connection));
    }

    /** Reads while a shard's map stays as it is. */
    @FunctionalInterface
    public interface MapQuery<T> {
        T run(Connection connection, ShardRanges map) throws SQLException;
    }

    /** Part of a {@link Shards.Question}: runs the query if by the shard's own map it owns the id, or none does. */
    public <T> T withMap(String shard, long id, MapQuery<T> query) throws SQLException {
        return shards.query(shard, (store, connection) -> {
            connection.setAutoCommit(false);
            try {
                store.lockMap(connection, ShardStore.MapLock.SHARED);
                ShardRanges copy = shards.readMap(shard, connection);
                if (!copy.isAuthority(shard, id)) {
                    throw new NotMineException();
                }
                return query.run(connection, copy);
            } finally {
                connection.rollback();
                connection.setAutoCommit(true);
            }
        });
    }
}
