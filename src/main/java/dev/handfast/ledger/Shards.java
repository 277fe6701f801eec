package dev.handfast.ledger;

import dev.handfast.Handfast;
import dev.handfast.Plan;
import java.lang.System.Logger.Level;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.Collection;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.support.TransactionTemplate;

/** The ledger's way to its databases. Each has threads of its own for errands, so a silent one delays no other. */
final class Shards {

    private static final System.Logger LOG = System.getLogger(Shards.class.getName());
    private static final int ERRAND_THREADS = 6;
    private static final int MAX_WAITING_ERRANDS = 2_000;

    interface Query<T> {
        T run(Store store, Connection connection) throws SQLException;
    }

    interface Errand<T> {
        T run() throws SQLException;
    }

    interface Work {
        /** Returns whether there is anything to commit. */
        boolean run(Plan plan) throws SQLException;
    }

    /** How a transaction ended. The outcome is never {@code RUNNING}. */
    record Ended(Plan.Outcome outcome, @Nullable Exception failure) {}

    private final Handfast handfast;
    private final TransactionTemplate transactions;
    private final LedgerSchema schema;
    private final Map<String, ExecutorService> errands = new HashMap<>();

    Shards(Handfast handfast, PlatformTransactionManager transactionManager, LedgerSchema schema) {
        this.handfast = handfast;
        this.transactions = new TransactionTemplate(transactionManager);
        // A key is looked up after its account is locked, and must be read as it is then.
        transactions.setIsolationLevel(TransactionDefinition.ISOLATION_READ_COMMITTED);
        this.schema = schema;
        for (String shard : schema.ranges().shards()) {
            errands.put(shard, Threads.pool("ledger-" + shard, ERRAND_THREADS, MAX_WAITING_ERRANDS));
        }
    }

    Ranges ranges() {
        return schema.ranges();
    }

    /** The shard of an account that is known to be in a range. */
    String home(long account) {
        return Objects.requireNonNull(ranges().shardOf(account));
    }

    boolean isShard(String database) {
        return errands.containsKey(database);
    }

    @Nullable
    String firstUnavailable(Collection<String> shards) {
        for (String shard : shards) {
            if (!handfast.isAvailable(shard)) {
                return shard;
            }
        }
        return null;
    }

    boolean allAvailable() {
        return firstUnavailable(errands.keySet()) == null;
    }

    static String unavailable(String shard) {
        return "Shard \"" + shard + "\" is unavailable.";
    }

    /** Runs in the current transaction, if there is one. */
    <T> T query(String shard, Query<T> query) throws SQLException {
        try (Connection connection = handfast.dataSource(shard).getConnection()) {
            return query.run(schema.store(shard), connection);
        }
    }

    Ended transact(Collection<String> shards, Duration timeLimit, Work work) {
        AtomicReference<Plan> committing = new AtomicReference<>();
        AtomicReference<Exception> failure = new AtomicReference<>();
        try {
            transactions.executeWithoutResult(status -> {
                try {
                    Plan plan = handfast.plan(Set.copyOf(shards), timeLimit);
                    if (work.run(plan)) {
                        committing.set(plan);
                        return;
                    }
                } catch (SQLException e) {
                    failure.set(e);
                }
                status.setRollbackOnly();
            });
        } catch (RuntimeException e) {
            failure.compareAndSet(null, e);
        }
        Plan plan = committing.get();
        Plan.Outcome outcome = plan == null ? Plan.Outcome.ABORTED : plan.outcome();
        return new Ended(outcome == Plan.Outcome.RUNNING ? Plan.Outcome.UNKNOWN : outcome, failure.get());
    }

    /**
     * Runs an errand on one of the shard's threads. If the shard fails, is overloaded or has not answered by the
     * deadline, the result is an {@link UnavailableException}.
     */
    <T> CompletableFuture<T> errand(String shard, long deadlineNanos, Errand<T> errand) {
        if (!handfast.isAvailable(shard)) {
            return CompletableFuture.failedFuture(new UnavailableException(unavailable(shard)));
        }
        CompletableFuture<T> result = new CompletableFuture<>();
        try {
            Objects.requireNonNull(errands.get(shard)).execute(() -> run(shard, errand, result));
        } catch (RejectedExecutionException e) {
            result.completeExceptionally(new UnavailableException("Shard \"" + shard + "\" has too much to do."));
        }
        return result.orTimeout(deadlineNanos - System.nanoTime(), TimeUnit.NANOSECONDS)
                .exceptionallyCompose(failure -> CompletableFuture.failedFuture(
                        failure instanceof TimeoutException
                                ? new UnavailableException("Shard \"" + shard + "\" did not answer in time.")
                                : failure));
    }

    private static <T> void run(String shard, Errand<T> errand, CompletableFuture<T> result) {
        if (result.isDone()) {
            return;
        }
        try {
            result.complete(errand.run());
        } catch (SQLException e) {
            LOG.log(Level.WARNING, "Shard \"{0}\" could not be read: {1}", shard, Failures.describe(e));
            result.completeExceptionally(new UnavailableException(unavailable(shard)));
        } catch (RuntimeException e) {
            result.completeExceptionally(e);
        }
    }

    void close(long untilNanos) {
        errands.values().forEach(pool -> Threads.drain(pool, untilNanos));
    }
}
