package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.RangeOwner;
import dev.handfast.ledger.model.ranges.ShardRanges;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/** The SQL of a shard's copy of the map, and of handing ids over. */
public final class RangeRows {

    /** As many refusals as one transaction takes along to the new owner of their payers' ids. */
    static final int MAX_REFUSALS = 10_000;

    /** Only a refusal with a key is stored, and saying so lets PostgreSQL use the index. */
    private static final String REFUSALS =
            " FROM ledger.transfer WHERE payer BETWEEN ? AND ? AND idempotency_key IS NOT NULL AND refusal IS NOT NULL";

    private RangeRows() {}

    public static ShardRanges read(Connection connection) throws SQLException {
        try (PreparedStatement select = connection.prepareStatement(
                        "SELECT first_id, last_id, shard, version, former FROM ledger.account_range ORDER BY first_id");
                ResultSet row = select.executeQuery()) {
            List<ShardRanges.Claim> claims = new ArrayList<>();
            while (row.next()) {
                Set<String> former = row.getString(5).isEmpty()
                        ? Set.of()
                        : Set.of(row.getString(5).split(" ", -1));
                claims.add(new ShardRanges.Claim(
                        new IdSpan(row.getLong(1), row.getLong(2)),
                        new RangeOwner(row.getString(3), row.getLong(4), former)));
            }
            return new ShardRanges(claims);
        }
    }

    /** Whether the database has been a shard, with a map or without. */
    public static boolean isNamed(Connection connection) throws SQLException {
        try (Statement statement = connection.createStatement();
                ResultSet row = statement.executeQuery("SELECT 1 FROM ledger.shard WHERE name IS NOT NULL")) {
            return row.next();
        }
    }

    public static boolean isRetired(Connection connection) throws SQLException {
        return Sql.exists(connection, "SELECT 1 FROM ledger.retirement");
    }

    /** The caller holds the map's exclusive lock. */
    public static void retire(Connection connection) throws SQLException {
        Sql.update(connection, "INSERT INTO ledger.retirement VALUES (CURRENT_TIMESTAMP)");
    }

    /** The caller holds the map's exclusive lock. */
    public static void write(Connection connection, String shard, ShardRanges map) throws SQLException {
        try (PreparedStatement name = connection.prepareStatement("UPDATE ledger.shard SET name = COALESCE(name, ?)");
                PreparedStatement clear = connection.prepareStatement("DELETE FROM ledger.account_range");
                PreparedStatement insert =
                        connection.prepareStatement("INSERT INTO ledger.account_range VALUES (?, ?, ?, ?, ?)")) {
            name.setString(1, shard);
            name.executeUpdate();
            clear.executeUpdate();
            for (ShardRanges.Claim claim : map.claims()) {
                bind(insert, claim.ids());
                insert.setString(3, claim.owner().shard());
                insert.setLong(4, claim.owner().version());
                insert.setString(5, String.join(" ", new TreeSet<>(claim.owner().former())));
                insert.addBatch();
            }
            insert.executeBatch();
        }
    }

    /** The lowest and the highest of the accounts among these ids, or null if there is none. */
    public static @Nullable IdSpan accountsAmong(Connection connection, IdSpan ids) throws SQLException {
        try (PreparedStatement select =
                connection.prepareStatement("SELECT min(id), max(id) FROM ledger.account WHERE id BETWEEN ? AND ?")) {
            bind(select, ids);
            try (ResultSet row = select.executeQuery()) {
                return row.next() && row.getObject(1) != null ? new IdSpan(row.getLong(1), row.getLong(2)) : null;
            }
        }
    }

    /** See {@link dev.handfast.ledger.model.ranges.RangePlanner.Contents#isOccupied}. */
    public static boolean isOccupied(Connection connection, IdSpan ids) throws SQLException {
        return accountsAmong(connection, ids) != null || hasRefusals(connection, ids, MAX_REFUSALS);
    }

    public static boolean hasRefusals(Connection connection, IdSpan payers, int moreThan) throws SQLException {
        try (PreparedStatement select =
                connection.prepareStatement("SELECT 1" + REFUSALS + " LIMIT 1 OFFSET " + moreThan)) {
            bind(select, payers);
            try (ResultSet row = select.executeQuery()) {
                return row.next();
            }
        }
    }

    /** Deletes the stored refusals of these payers, and returns them. */
    public static List<Transfer> takeRefusals(Connection connection, IdSpan payers) throws SQLException {
        List<Transfer> refusals = Sql.rows(
                connection,
                "SELECT " + LedgerRows.TRANSFER + REFUSALS + " LIMIT " + MAX_REFUSALS,
                LedgerRows::transfer,
                payers.first(),
                payers.last());
        HistoryRows.deleteTransfers(
                connection, refusals.stream().map(Transfer::id).toList());
        HistoryRows.takeNewRefusals(connection, payers, MAX_REFUSALS);
        return refusals;
    }

    /** Stores refusals that another shard had. A key that has an outcome here keeps that. */
    public static void addRefusals(ShardStore store, Connection connection, List<Transfer> refusals)
            throws SQLException {
        Set<IdempotencyKey> used = store.find(
                        connection,
                        refusals.stream()
                                .map(one -> Objects.requireNonNull(one.request().ownedKey()))
                                .toList())
                .keySet();
        store.write(
                connection,
                Changes.copying(
                        List.of(),
                        List.of(),
                        refusals.stream()
                                .filter(one -> !used.contains(one.request().ownedKey()))
                                .toList()));
    }

    private static void bind(PreparedStatement statement, IdSpan ids) throws SQLException {
        statement.setLong(1, ids.first());
        statement.setLong(2, ids.last());
    }
}
