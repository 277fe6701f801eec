package dev.handfast.ledger.store;

import dev.handfast.Handfast;
import dev.handfast.Plan;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.sql.MoveRows;
import dev.handfast.ledger.store.sql.RangeRows;
import dev.handfast.ledger.store.sql.ShardStore;
import dev.handfast.ledger.store.sql.SqlFailures;
import java.lang.System.Logger.Level;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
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

/** The ledger's way to its databases. Each has threads of its own for reads, so a silent one delays no other. */
public final class Shards {

    private static final System.Logger LOG = System.getLogger(Shards.class.getName());
    private static final int READ_THREADS = 6;
    private static final int MAX_WAITING_READS = 2_000;

    public interface Query<T> {
        T run(ShardStore store, Connection connection) throws SQLException;
    }

    public interface Read<T> {
        T run() throws SQLException;
    }

    public interface Question<T> {
        T ask(String shard) throws SQLException;
    }

    public interface Work {
        /** Returns whether there is anything to commit. */
        boolean run(Plan plan) throws SQLException;
    }

    /** How a transaction ended. The outcome is never {@code RUNNING}. */
    public record Ended(Plan.Outcome outcome, @Nullable Exception failure) {}

    private final Handfast handfast;
    private final TransactionTemplate transactions;
    private final LedgerSchema schema;
    private final RangeDirectory directory;
    private final MoveDirectory moves = new MoveDirectory();
    private final int silenceMillis;
    private final Map<String, ExecutorService> readers = new HashMap<>();

    public Shards(
            Handfast handfast, PlatformTransactionManager transactionManager, LedgerSchema schema, Duration timeout) {
        silenceMillis = (int) timeout.toMillis() + 1_000;
        this.handfast = handfast;
        this.transactions = new TransactionTemplate(transactionManager);
        // A key is looked up after its account is locked, and must be read as it is then.
        transactions.setIsolationLevel(TransactionDefinition.ISOLATION_READ_COMMITTED);
        this.schema = schema;
        directory = new RangeDirectory(schema.settings());
        for (String shard : handfast.databases()) {
            readers.put(shard, LedgerThreads.pool("ledger-" + shard, READ_THREADS, MAX_WAITING_READS));
        }
    }

    public RangeDirectory directory() {
        return directory;
    }

    public MoveDirectory moves() {
        return moves;
    }

    /** See {@link RangeDirectory#routes}. */
    public ShardRanges ranges() {
        return directory.routes();
    }

    /** Reads a shard's copy of the map, and lets the directory learn from it. */
    public ShardRanges readMap(String shard, Connection connection) throws SQLException {
        ShardRanges copy = RangeRows.read(connection);
        directory.learn(shard, copy);
        if (!copy.isEmpty()) {
            schema.sawTables(shard);
        }
        return copy;
    }

    /** Reads the moves that are not tidy on a shard, and lets the directory learn from its rows. */
    public List<Move> readMoves(String shard, Connection connection) throws SQLException {
        List<Move> rows = MoveRows.untidyOrAmong(connection, shard, moves.openIds());
        rows.forEach(row -> moves.learn(shard, row));
        return rows.stream().filter(row -> !row.untidy().isEmpty()).toList();
    }

    /** Lets both directories learn from a shard, and returns its copy of the map. */
    public ShardRanges refresh(String shard) throws SQLException {
        return query(shard, (store, connection) -> {
            readMoves(shard, connection);
            return readMap(shard, connection);
        });
    }

    /**
     * Gives a database that is up the ledger's tables, unless it is known to have them.
     *
     * @throws dev.handfast.SetupException if it cannot be a shard
     */
    public void makeShard(String database) throws SQLException {
        synchronized (Objects.requireNonNull(readers.get(database))) {
            if (!schema.hasTables(database)) {
                schema.makeShard(database, handfast.dataSource(database));
            }
        }
    }

    /** Whether this instance's settings have the database, and not as a witness. */
    public boolean isUsable(String database) {
        return readers.containsKey(database) && !schema.isWitness(database);
    }

    /** Whether it is usable, and this instance has been connected to it. */
    public boolean hasReached(String database) {
        return isUsable(database) && schema.hasStore(database);
    }

    /** The id's shard, or if it seems to have none, a shard that can confirm that. */
    public String toAskAbout(long account) {
        ShardRanges map = ranges();
        String owner = map.shardOf(account);
        return owner != null
                ? owner
                : map.shards().stream()
                        .filter(shard -> isAvailable(shard) && directory.hasMap(shard))
                        .findFirst()
                        .orElse(map.shards().iterator().next());
    }

    /** Whether the database has the ledger's tables, as far as this instance has seen. */
    public boolean isShard(String database) {
        return schema.hasTables(database)
                || (schema.hasStore(database)
                        && (directory.stored().shards().contains(database) || moves.isTarget(database)));
    }

    /** False also for a shard that the stored map has, and this instance's settings lack. */
    public boolean isAvailable(String shard) {
        return isShard(shard) && handfast.isAvailable(shard);
    }

    /** The first that cannot take part in a transaction. */
    public @Nullable String firstUnavailable(Collection<String> shards) {
        for (String shard : shards) {
            if (!isAvailable(shard) || schema.isWitness(shard) || directory.isKeptOut(shard)) {
                return shard;
            }
        }
        return null;
    }

    public boolean allAvailable() {
        return firstUnavailable(ranges().shards()) == null;
    }

    public String unavailable(String shard) {
        if (directory.isKeptOut(shard)) {
            return "Shard \"" + shard + "\" has not taken its ids yet. GET /ops/ranges says why.";
        }
        if (schema.isWitness(shard)) {
            return "Shard \"" + shard + "\" is only a witness in this instance's settings.";
        }
        return "Shard \"" + shard
                + (readers.containsKey(shard) ? "\" is unavailable." : "\" is not among this instance's databases.");
    }

    public ShardStore store(String shard) throws SQLException {
        return schema.store(shard);
    }

    /** Runs in the current transaction, if there is one. */
    public <T> T query(String shard, Query<T> query) throws SQLException {
        try (Connection connection = handfast.dataSource(shard).getConnection()) {
            // A transaction has its own limit, and ignores this one.
            connection.setNetworkTimeout(Runnable::run, silenceMillis);
            return query.run(schema.store(shard), connection);
        }
    }

    public Ended transact(Collection<String> shards, Duration timeLimit, Work work) {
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
     * Runs a read on one of the shard's threads. If the shard fails, is overloaded or has not answered by the
     * deadline, the result is an {@link UnavailableException}.
     */
    public <T> CompletableFuture<T> read(String shard, long deadlineNanos, Read<T> read) {
        if (!isAvailable(shard)) {
            return CompletableFuture.failedFuture(new UnavailableException(unavailable(shard)));
        }
        CompletableFuture<T> result = new CompletableFuture<>();
        try {
            Objects.requireNonNull(readers.get(shard)).execute(() -> run(shard, read, result));
        } catch (RejectedExecutionException e) {
            result.completeExceptionally(new UnavailableException("Shard \"" + shard + "\" has too much to do."));
        }
        return result.orTimeout(deadlineNanos - System.nanoTime(), TimeUnit.NANOSECONDS)
                .exceptionallyCompose(failure -> CompletableFuture.failedFuture(
                        failure instanceof TimeoutException
                                ? new UnavailableException("Shard \"" + shard + "\" did not answer in time.")
                                : failure));
    }

    /** Asks every shard at once, and returns the answers that come in time. */
    public <T> Map<String, T> askAll(Duration limit, Question<T> question) {
        return ask(readers.keySet(), limit, question);
    }

    public <T> Map<String, T> ask(Collection<String> shards, Duration limit, Question<T> question) {
        long deadline = System.nanoTime() + limit.toNanos();
        Map<String, CompletableFuture<T>> asked = new HashMap<>();
        shards.forEach(shard -> asked.put(shard, read(shard, deadline, () -> question.ask(shard))));
        Map<String, T> answers = new TreeMap<>();
        asked.forEach((shard, answer) -> answer.handle((value, failure) -> Optional.ofNullable(value))
                .join()
                .ifPresent(value -> answers.put(shard, value)));
        return answers;
    }

    private <T> void run(String shard, Read<T> read, CompletableFuture<T> result) {
        if (result.isDone()) {
            return;
        }
        try {
            result.complete(read.run());
        } catch (SQLException e) {
            LOG.log(Level.WARNING, "Shard \"{0}\" could not be read: {1}", shard, SqlFailures.describe(e));
            result.completeExceptionally(new UnavailableException(unavailable(shard)));
        } catch (RuntimeException e) {
            result.completeExceptionally(e);
        }
    }

    public void close(long untilNanos) {
        readers.values().forEach(pool -> LedgerThreads.drain(pool, untilNanos));
    }
}
