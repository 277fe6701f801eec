package dev.handfast.ledger.sql;

import dev.handfast.DatabaseSetup;
import dev.handfast.SetupException;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Tables;
import java.lang.System.Logger.Level;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.stream.Stream;
import javax.sql.DataSource;
import org.flywaydb.core.Flyway;
import org.flywaydb.core.api.FlywayException;
import org.jspecify.annotations.Nullable;

/** Creates or upgrades the ledger's tables on each shard, and checks that it is the shard of that name. */
public final class LedgerSchema implements DatabaseSetup {

    private record Stamp(int version, @Nullable String name) {}

    private static final System.Logger LOG = System.getLogger(LedgerSchema.class.getName());

    private final ShardRanges ranges;
    private final UpgradeGate upgrade;
    private final Set<String> withTables = ConcurrentHashMap.newKeySet();
    private final Map<String, Function<Sql, ProductStore>> stores = new ConcurrentHashMap<>();

    public LedgerSchema(ShardRanges ranges, Set<String> databases) {
        this.ranges = ranges;
        upgrade = new UpgradeGate(databases);
    }

    public UpgradeGate upgrade() {
        return upgrade;
    }

    boolean hasTables(String database) {
        return withTables.contains(database);
    }

    /** Whether it could be a shard. Another instance may make it one at any time. */
    boolean hasStore(String database) {
        return stores.containsKey(database);
    }

    ProductStore store(Sql sql) {
        Function<Sql, ProductStore> store = stores.get(sql.shard);
        if (store == null) {
            throw SqlFailures.translate(
                    sql.shard, new SQLException("Database \"" + sql.shard + "\" is not set up yet"));
        }
        return store.apply(sql);
    }

    Shard shard(Sql sql) {
        ProductStore product = store(sql);
        return new Shard(
                sql.shard,
                product,
                new SqlBookStore(sql),
                new SqlMapStore(sql, product),
                new SqlMoveStore(sql),
                new SqlRowStore(sql, product, new UserAdditions(sql, product)),
                new SqlFeedStore(sql));
    }

    @Override
    public void setUp(String database, DataSource connections) throws SQLException {
        String product;
        boolean mapped = false;
        try (Connection connection = connections.getConnection()) {
            product = connection.getMetaData().getDatabaseProductName();
            Stamp stamp = stamp(connection);
            if (stamp.version() > 0) {
                checkStamp(database, stamp);
                mapped = stamp.version() > 1 && hasRow(connection, "SELECT 1 FROM ledger.account_range");
                if (!mapped) {
                    checkAccounts(database, connection);
                }
            }
        }
        Function<Sql, ProductStore> store = ProductStore.of(product);
        // A shard stays one when the settings lag behind its map.
        if (mapped || ranges.shards().contains(database)) {
            makeShard(database, connections);
            return;
        }
        upgrade.isCurrent(database, false);
        if (store != null) {
            stores.put(database, store);
        }
    }

    /**
     * Gives the database the current tables.
     *
     * @throws SetupException if it cannot be a shard
     */
    void makeShard(String database, DataSource connections) throws SQLException {
        Stamp stamp;
        String product;
        boolean upperCase;
        try (Connection connection = connections.getConnection()) {
            product = connection.getMetaData().getDatabaseProductName();
            upperCase = connection.getMetaData().storesUpperCaseIdentifiers();
            stamp = stamp(connection);
        }
        checkStamp(database, stamp);
        Function<Sql, ProductStore> store = ProductStore.of(product);
        if (store == null) {
            throw new SetupException(
                    "Database \"%s\" is %s, which cannot hold the ledger.".formatted(database, product),
                    "Use PostgreSQL or H2, or remove handfast.ledger.ranges." + database + ".");
        }
        if (product.equals("PostgreSQL")) {
            requirePreparedTransactions(database, connections);
        }
        if (stamp.version() < Tables.VERSION) {
            if (stamp.version() > 0 && product.equals("PostgreSQL")) {
                try (Connection connection = connections.getConnection()) {
                    upgrade.pass(database, stamp.version(), connection);
                }
            }
            try {
                migrate(connections, product.toLowerCase(Locale.ROOT), upperCase ? "LEDGER" : "ledger");
            } catch (FlywayException failure) {
                throw notMigrated(database, stamp, failure);
            }
            if (stamp.version() > 0) {
                LOG.log(
                        Level.INFO,
                        "The tables of shard \"{0}\" went from version {1} to {2}",
                        database,
                        stamp.version(),
                        Tables.VERSION);
            }
        }
        stores.put(database, store);
        upgrade.isCurrent(database, stamp.name() != null);
        withTables.add(database);
    }

    /** Flyway's own message has the cause only in its later lines. */
    private SQLException notMigrated(String database, Stamp stamp, FlywayException failure) {
        SQLException cause = SqlFailures.sqlCause(failure);
        String problem = "The ledger's tables on database \"%s\" could not be brought from version %s to %s: %s."
                .formatted(
                        database,
                        stamp.version(),
                        Tables.VERSION,
                        cause == null ? ShardException.describe(failure) : SqlFailures.firstLine(cause));
        if (cause != null && "42501".equals(cause.getSQLState())) {
            throw new SetupException(
                    problem,
                    "Apply the scripts of sql/ledger/postgresql from V%s on as their owner, or start once as that user."
                            .formatted(stamp.version() + 1));
        }
        upgrade.failed(database, problem);
        return new SQLException(problem, "55000", failure);
    }

    /** The resource manager lets a database of the shared log off, since it may be only a witness. */
    private static void requirePreparedTransactions(String database, DataSource connections) throws SQLException {
        try (Connection connection = connections.getConnection()) {
            if (hasRow(connection, "SELECT 1 WHERE current_setting('max_prepared_transactions') = '0'")) {
                throw new SetupException(
                        "Shard \"%s\" cannot prepare transactions: max_prepared_transactions is 0.".formatted(database),
                        "Set it to at least 32 in postgresql.conf and restart PostgreSQL.");
            }
        }
    }

    private static Stamp stamp(Connection connection) throws SQLException {
        String table = "SELECT 1 FROM information_schema.tables"
                + " WHERE table_schema IN ('ledger', 'LEDGER') AND table_name IN ('shard', 'SHARD')";
        Sql.RowReader<Stamp> reader = row -> new Stamp(row.getInt(1), row.getString(2));
        List<Stamp> stamps = hasRow(connection, table)
                ? rows(connection, "SELECT version, name FROM ledger.shard", reader)
                : List.of();
        return stamps.isEmpty() ? new Stamp(0, null) : stamps.get(0);
    }

    static boolean hasRow(Connection connection, String query) throws SQLException {
        return !rows(connection, query, row -> true).isEmpty();
    }

    /** The resource manager tells a failed set-up by its {@link SQLException}. */
    private static <T> List<T> rows(Connection connection, String query, Sql.RowReader<T> reader) throws SQLException {
        try (Statement statement = connection.createStatement()) {
            return Sql.all(statement.executeQuery(query), reader);
        }
    }

    private static void checkStamp(String database, Stamp stamp) {
        if (stamp.version() > Tables.VERSION) {
            throw new SetupException(
                    "Database \"%s\" has version %s of the ledger's tables, and this release knows version %s."
                            .formatted(database, stamp.version(), Tables.VERSION),
                    "Run the newer release of Handfast that upgraded it.");
        }
        if (stamp.name() != null && !stamp.name().equals(database)) {
            throw new SetupException(
                    "handfast.databases.%s.url leads to the shard that is stored as \"%s\"."
                            .formatted(database, stamp.name()),
                    "The URLs may be swapped. Give this one as handfast.databases." + stamp.name() + ".url.");
        }
    }

    /** Until a shard has a map, only its accounts show what it owns. */
    private void checkAccounts(String database, Connection connection) throws SQLException {
        for (IdSpan gap : ranges.outside(database)) {
            String query =
                    "SELECT min(id), max(id) FROM ledger.account WHERE id BETWEEN %s AND %s HAVING min(id) IS NOT NULL"
                            .formatted(gap.first(), gap.last());
            for (IdSpan uncovered : rows(connection, query, row -> new IdSpan(row.getLong(1), row.getLong(2)))) {
                throw new SetupException(
                        "Database \"%s\" holds account %s, which handfast.ledger.ranges.%s does not cover."
                                .formatted(database, uncovered.first(), database),
                        "Start once with the ranges that every shard had before the upgrade, and change them afterwards. Its own included %s."
                                .formatted(uncovered));
            }
        }
    }

    private static void migrate(DataSource connections, String folder, String schema) {
        // A baseline of 0 lets the scripts run again over tables that a DBA or an interrupted start left.
        Flyway flyway = Flyway.configure(LedgerSchema.class.getClassLoader())
                .dataSource(connections)
                .locations("classpath:dev/handfast/sql/ledger/" + folder)
                .failOnMissingLocations(true)
                .schemas(schema)
                .baselineOnMigrate(true)
                .baselineVersion("0")
                // Between two transactions a pg_dump could begin, and then neither the old release nor this one would
                // serve.
                .group(!folder.equals("h2"))
                .load();
        // H2 cannot roll a script back, so Flyway would refuse for ever to try one again that a lock has stopped.
        if (folder.equals("h2")
                && Stream.of(flyway.info().applied())
                        .anyMatch(script -> script.getState().isFailed())) {
            flyway.repair();
        }
        flyway.migrate();
    }
}
