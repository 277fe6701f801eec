package dev.handfast.ledger.sql;

import dev.handfast.DatabaseSetup;
import dev.handfast.Handfast;
import dev.handfast.InDoubt;
import dev.handfast.Plan;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Shard;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.TransactionDefinition;
import org.springframework.transaction.support.TransactionTemplate;

/** The ledger's databases, which it reaches through the resource manager's API and Spring's transactions alone. */
public final class SqlDatabases implements Databases {

    private final class Running implements Transaction {

        private final Plan plan;
        private final Set<String> begun = new HashSet<>();

        Running(Plan plan) {
            this.plan = plan;
        }

        @Override
        public Plan plan() {
            return plan;
        }

        @Override
        public Shard on(String shard) {
            if (begun.add(shard)) {
                schema.store(sql(shard)).begin();
            }
            return schema.shard(sql(shard));
        }

        @Override
        public void onEach(List<String> shards, Consumer<Shard> visit) {
            begun.addAll(shards);
            try {
                plan.onEach(shards, (shard, connection) -> visit.accept(SqlDatabases.this.on(shard, connection)));
            } catch (SQLException failure) {
                throw SqlFailures.translate(null, failure);
            }
        }
    }

    private final Handfast handfast;
    private final TransactionTemplate transactions;
    private final LedgerSchema schema;
    private final int timeoutMillis;
    private final Map<String, Object> creating = new ConcurrentHashMap<>();

    public SqlDatabases(Handfast handfast, PlatformTransactionManager manager, LedgerSchema schema, Duration timeout) {
        this.handfast = handfast;
        this.schema = schema;
        timeoutMillis = (int) timeout.toMillis();
        transactions = new TransactionTemplate(manager);
        // A key is looked up after its account is locked, and must be read as it is then.
        transactions.setIsolationLevel(TransactionDefinition.ISOLATION_READ_COMMITTED);
    }

    @Override
    public Set<String> names() {
        return handfast.databases();
    }

    @Override
    public boolean isAvailable(String database) {
        return handfast.isAvailable(database);
    }

    @Override
    public boolean isKnown(String database) {
        return handfast.isKnown(database);
    }

    @Override
    public boolean wasReached(String database) {
        return schema.hasStore(database);
    }

    @Override
    public boolean hasTables(String database) {
        return schema.hasTables(database);
    }

    @Override
    public @Nullable String upgradeObstacle(String database) {
        return schema.upgrade().obstacleOf(database);
    }

    @Override
    public void lookForTables(String database) {
        setUp(database, schema);
    }

    @Override
    public void createTables(String database) {
        setUp(database, schema::makeShard);
    }

    private void setUp(String database, DatabaseSetup how) {
        try {
            synchronized (creating.computeIfAbsent(database, unused -> new Object())) {
                how.setUp(database, handfast.dataSource(database));
            }
        } catch (SQLException failure) {
            throw SqlFailures.translate(database, failure);
        }
    }

    /** Its statements join the current transaction, if there is one. */
    public Sql sql(String shard) {
        return new Sql(shard, () -> open(shard), true);
    }

    /** For queries outside a transaction, each of which the server ends in time. */
    public Sql reads(String shard) {
        Sql sql = sql(shard);
        return sql.withLimits(schema.store(sql).readLimits(timeoutMillis));
    }

    private Connection open(String shard) throws SQLException {
        Connection connection = handfast.dataSource(shard).getConnection();
        try {
            // A transaction has its own limit, and ignores this one.
            connection.setNetworkTimeout(Runnable::run, timeoutMillis + 1_000);
            return connection;
        } catch (SQLException failure) {
            connection.close();
            throw failure;
        }
    }

    @Override
    public Shard on(String shard) {
        return schema.shard(reads(shard));
    }

    public Shard on(String shard, Connection connection) {
        return schema.shard(new Sql(shard, () -> connection, false));
    }

    @Override
    public <T> T read(String shard, Function<Shard, T> work) {
        return reads(shard).rolledBack(local -> work.apply(schema.shard(local)));
    }

    @Override
    public <T> Ended<T> transact(Collection<String> shards, Duration timeLimit, Work<T> work) {
        Attempt<T> attempt = new Attempt<>();
        try {
            transactions.executeWithoutResult(status -> {
                Running running = new Running(handfast.plan(Set.copyOf(shards), timeLimit));
                try {
                    attempt.result = work.run(running);
                    if (attempt.result != null) {
                        // No transaction commits on a shard whose version it has not read.
                        shards.stream()
                                .filter(shard -> !running.begun.contains(shard))
                                .forEach(running::on);
                        attempt.committing = running.plan;
                        return;
                    }
                } catch (RuntimeException failure) {
                    attempt.failure = failure;
                }
                status.setRollbackOnly();
            });
        } catch (RuntimeException failure) {
            attempt.failure =
                    Objects.requireNonNullElseGet(attempt.failure, () -> SqlFailures.translate(null, failure));
        }
        Plan.Outcome outcome = attempt.committing == null ? Plan.Outcome.ABORTED : attempt.committing.outcome();
        return new Ended<>(
                outcome == Plan.Outcome.RUNNING ? Plan.Outcome.UNKNOWN : outcome, attempt.result, attempt.failure);
    }

    private static final class Attempt<T> {
        @Nullable
        T result;

        @Nullable
        Plan committing;

        @Nullable
        RuntimeException failure;
    }

    @Override
    public Set<String> unfinished(Set<String> transactions, Set<String> databases) {
        return handfast.unfinished(transactions, databases);
    }

    @Override
    public InDoubt inDoubt() {
        return handfast.inDoubt();
    }

    @Override
    public InDoubt lastInDoubt() {
        return handfast.lastInDoubt();
    }
}
