package dev.handfast.ledger.store;

import dev.handfast.DatabaseSetup;
import dev.handfast.SetupException;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.store.sql.RangeRows;
import dev.handfast.ledger.store.sql.ShardStore;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import javax.sql.DataSource;
import org.flywaydb.core.Flyway;
import org.jspecify.annotations.Nullable;

/** Creates or upgrades the ledger's tables on each shard, and checks that it is the shard of that name. */
public final class LedgerSchema implements DatabaseSetup {

    private static final int VERSION = 4;

    private record Stamp(int version, @Nullable String name) {}

    private final ShardRanges ranges;
    private final Set<String> witnesses;
    private final Set<String> withTables = ConcurrentHashMap.newKeySet();
    private final Map<String, ShardStore> stores = new ConcurrentHashMap<>();

    public LedgerSchema(ShardRanges ranges, Set<String> witnesses) {
        this.witnesses = witnesses;
        this.ranges = ranges;
    }

    ShardRanges settings() {
        return ranges;
    }

    /** By this instance's settings. Another may have made it a shard. */
    boolean isWitness(String database) {
        return witnesses.contains(database);
    }

    boolean hasTables(String database) {
        return withTables.contains(database);
    }

    /** Another instance has made it a shard. */
    void sawTables(String database) {
        withTables.add(database);
    }

    /** Whether it could be a shard. Another instance may make it one at any time. */
    boolean hasStore(String database) {
        return stores.containsKey(database);
    }

    ShardStore store(String shard) throws SQLException {
        ShardStore store = stores.get(shard);
        if (store == null) {
            throw new SQLException("Database \"" + shard + "\" is not set up yet");
        }
        return store;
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
                mapped = stamp.version() > 1 && !RangeRows.read(connection).isEmpty();
                if (!mapped) {
                    checkAccounts(database, connection);
                }
            }
        }
        ShardStore store = ShardStore.of(product);
        // A shard stays one when the settings lag behind its map.
        if (mapped || ranges.shards().contains(database)) {
            makeShard(database, connections);
        } else if (store != null) {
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
        ShardStore store = ShardStore.of(product);
        if (store == null) {
            throw new SetupException(
                    "Database \"%s\" is %s, which cannot hold the ledger.".formatted(database, product),
                    "Use PostgreSQL or H2, or remove handfast.ledger.ranges." + database + ".");
        }
        if (product.equals("PostgreSQL")) {
            requirePreparedTransactions(database, connections);
        }
        if (stamp.version() < VERSION) {
            migrate(connections, product.toLowerCase(Locale.ROOT), upperCase ? "LEDGER" : "ledger");
        }
        stores.put(database, store);
        withTables.add(database);
    }

    /** The resource manager lets a database of the shared log off, since it may be only a witness. */
    private static void requirePreparedTransactions(String database, DataSource connections) throws SQLException {
        try (Connection connection = connections.getConnection();
                Statement statement = connection.createStatement();
                ResultSet row = statement.executeQuery("SHOW max_prepared_transactions")) {
            if (row.next() && row.getInt(1) == 0) {
                throw new SetupException(
                        "Shard \"%s\" cannot prepare transactions: max_prepared_transactions is 0.".formatted(database),
                        "Set it to at least 32 in postgresql.conf and restart PostgreSQL.");
            }
        }
    }

    private static Stamp stamp(Connection connection) throws SQLException {
        try (Statement statement = connection.createStatement()) {
            try (ResultSet table = statement.executeQuery("SELECT 1 FROM information_schema.tables"
                    + " WHERE table_schema IN ('ledger', 'LEDGER') AND table_name IN ('shard', 'SHARD')")) {
                if (!table.next()) {
                    return new Stamp(0, null);
                }
            }
            try (ResultSet row = statement.executeQuery("SELECT version, name FROM ledger.shard")) {
                return row.next() ? new Stamp(row.getInt(1), row.getString(2)) : new Stamp(0, null);
            }
        }
    }

    private static void checkStamp(String database, Stamp stamp) {
        if (stamp.version() > VERSION) {
            throw new SetupException(
                    "Database \"%s\" has version %s of the ledger's tables, and this release knows version %s."
                            .formatted(database, stamp.version(), VERSION),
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
            IdSpan stray = RangeRows.accountsAmong(connection, gap);
            if (stray != null) {
                throw new SetupException(
                        "Database \"%s\" holds account %s, which handfast.ledger.ranges.%s does not cover."
                                .formatted(database, stray.first(), database),
                        "Start once with the ranges that every shard had before the upgrade, and change them afterwards. Its own included %s."
                                .formatted(stray));
            }
        }
    }

    private static void migrate(DataSource connections, String folder, String schema) {
        // A baseline of 0 lets the scripts run again over tables that a DBA or an interrupted start left.
        Flyway.configure(LedgerSchema.class.getClassLoader())
                .dataSource(connections)
                .locations("classpath:dev/handfast/sql/ledger/" + folder)
                .failOnMissingLocations(true)
                .schemas(schema)
                .baselineOnMigrate(true)
                .baselineVersion("0")
                .load()
                .migrate();
    }
}
