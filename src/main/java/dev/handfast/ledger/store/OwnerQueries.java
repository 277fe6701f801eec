package dev.handfast.ledger.store;

import dev.handfast.ledger.model.ShardRanges;
import dev.handfast.ledger.model.UnavailableException;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import org.jspecify.annotations.Nullable;

/** Takes a question about an id to its shard. A row that is found is an answer, but absence needs the owner's word. */
public final class OwnerQueries {

    /** Something to find out on the shard that should have the id. */
    @FunctionalInterface
    public interface Question<T> {
        /** Throws {@link NotMineException} if the shard turns out not to have the last word on the id. */
        T ask(String shard) throws SQLException;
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

    /** Runs the question on a thread of the id's shard, and again wherever that sends it. */
    public <T> CompletableFuture<T> ask(long id, long deadlineNanos, Question<T> question) {
        return ask(id, deadlineNanos, question, MAX_HOPS);
    }

    private <T> CompletableFuture<T> ask(long id, long deadlineNanos, Question<T> question, int hopsLeft) {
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
    public <T> CompletableFuture<Optional<T>> find(long id, long deadlineNanos, Shards.Query<Optional<T>> query) {
        return ask(id, deadlineNanos, shard -> {
            Optional<T> found =
                    shard.equals(shards.ranges().shardOf(id)) ? shards.query(shard, query) : Optional.empty();
            return found.isPresent() ? found : findAsOwner(shard, id, query);
        });
    }

    /** Part of a {@link Question}: runs the query while the id can neither come to the shard nor leave it. */
    <T> Optional<T> findAsOwner(String shard, long id, Shards.Query<Optional<T>> query) throws SQLException {
        return shards.query(shard, (store, connection) -> {
            connection.setAutoCommit(false);
            try {
                return lockAndOwns(shard, id, store, connection) ? query.run(store, connection) : Optional.empty();
            } finally {
                connection.rollback();
                connection.setAutoCommit(true);
            }
        });
    }

    /**
     * Part of a {@link Question}, and the first statement of a transaction: keeps the shard's map as it is until that
     * ends. Returns true if the shard owns the id, and false if none does.
     */
    public boolean lockAndOwns(String shard, long id, ShardStore store, Connection connection) throws SQLException {
        store.lockMap(connection, ShardStore.MapLock.SHARED);
        ShardRanges copy = shards.readMap(shard, connection);
        if (!copy.isAuthority(shard, id)) {
            throw new NotMineException();
        }
        return copy.ownerOf(id) != null;
    }

    /** Whether a transaction failed because it ran on the wrong shard. If so, this throws that on. */
    public static void rethrowIfNotMine(@Nullable Exception failure) {
        if (failure instanceof NotMineException notMine) {
            throw notMine;
        }
    }
}
