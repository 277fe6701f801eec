package dev.handfast.soak;

import dev.handfast.soak.Cluster.Database;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.springframework.jdbc.core.RowCallbackHandler;

/** What the shards hold, read with SQL so that the service is not its own witness. Rows are found by reference. */
final class Books {

    record Entry(String transferId, int leg, long account, long amount) {}

    record Stored(String id, @Nullable String refusal) {}

    private record Position(long sequence, long balance) {}

    private final Map<String, List<Entry>> entries = new HashMap<>();
    private final Map<String, Stored> transfers = new HashMap<>();
    private final Map<Long, Position> positions = new HashMap<>();
    private final Consumer<String> violation;
    private long total;

    /** Reads the shards, and reports where they contradict themselves. */
    Books(List<Database> shards, Consumer<String> violation) {
        this.violation = violation;
        Accounts.all().forEach(id -> positions.put(id, new Position(0, Accounts.openingBalance(id))));
        for (Database shard : shards) {
            read(shard, "SELECT * FROM ledger.transfer WHERE " + Shoppers.excluded("payer"), this::addTransfer);
            read(
                    shard,
                    "SELECT * FROM ledger.entry WHERE " + Shoppers.excluded("account") + " ORDER BY account, seq",
                    this::addEntry);
            read(shard, "SELECT * FROM ledger.account WHERE " + Shoppers.excluded("id"), this::addAccount);
        }
        if (total != Accounts.total()) {
            violation.accept("The total was " + Accounts.total() + ", and is " + total);
        }
    }

    List<Entry> takeEntries(String reference) {
        List<Entry> taken = entries.remove(reference);
        return taken == null ? List.of() : taken;
    }

    @Nullable
    Stored takeTransfer(String reference) {
        return transfers.remove(reference);
    }

    void requireNothingLeft() {
        entries.forEach((reference, rows) -> violation.accept("Nobody ordered " + rows));
        transfers.forEach((reference, row) -> violation.accept("Nobody ordered " + row));
    }

    private void addTransfer(ResultSet row) throws SQLException {
        String reference = row.getString("reference");
        if (transfers.put(reference, new Stored(row.getString("id"), row.getString("refusal"))) != null) {
            violation.accept(reference + " is stored twice");
        }
    }

    private void addEntry(ResultSet row) throws SQLException {
        Entry entry = new Entry(
                row.getString("transfer_id"), row.getInt("leg"), row.getLong("account"), row.getLong("amount"));
        entries.computeIfAbsent(row.getString("reference"), unused -> new ArrayList<>(2))
                .add(entry);
        Position after = new Position(row.getLong("seq"), row.getLong("balance"));
        Position before = positions.put(entry.account(), after);
        if (before == null
                || after.balance() < 0
                || !after.equals(new Position(before.sequence() + 1, before.balance() + entry.amount()))) {
            violation.accept(entry + " leads from " + before + " to " + after);
        }
    }

    private void addAccount(ResultSet row) throws SQLException {
        long id = row.getLong("id");
        Position stored = new Position(row.getLong("last_seq"), row.getLong("balance"));
        total += stored.balance();
        if (!stored.equals(positions.get(id))) {
            violation.accept("Account " + id + " is at " + stored + ", and its entries at " + positions.get(id));
        }
    }

    private static void read(Database shard, String sql, RowCallbackHandler handler) {
        try (Connection connection = shard.server().connect(shard.database());
                Statement statement = connection.createStatement()) {
            // The driver streams rows only inside a transaction.
            connection.setAutoCommit(false);
            statement.setFetchSize(10_000);
            ResultSet rows = statement.executeQuery(sql);
            while (rows.next()) {
                handler.processRow(rows);
            }
        } catch (SQLException e) {
            throw new IllegalStateException(sql + " failed on " + shard.name(), e);
        }
    }
}
