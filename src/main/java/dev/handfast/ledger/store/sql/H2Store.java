package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.Transfer;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Instant;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** One statement for each row, since an embedded database has no round trips to save. */
final class H2Store implements ShardStore {

    private static final String LOCK = "SELECT id FROM ledger.account WHERE id = ? FOR UPDATE ";
    private static final String LOCK_IF_FREE = LOCK + "SKIP LOCKED";
    private static final String LOCK_OR_FAIL = LOCK + "WAIT " + LOCK_WAIT_MILLIS / 1000.0;

    @Override
    public Found lock(Connection connection, long[] accounts, List<IdempotencyKey> keys, boolean wait)
            throws SQLException {
        Map<Long, Account> locked = new HashMap<>();
        Set<Long> busy = new HashSet<>();
        try (PreparedStatement lock = connection.prepareStatement(wait ? LOCK_OR_FAIL : LOCK_IF_FREE)) {
            for (long id : accounts) {
                lock.setLong(1, id);
                try (ResultSet row = lock.executeQuery()) {
                    Account account = LedgerRows.account(connection, id).orElse(null);
                    if (account != null && row.next()) {
                        locked.put(id, account.withLastEntryMicros(lastEntryMicros(connection, account)));
                    } else if (account != null) {
                        busy.add(id);
                    }
                }
            }
        }
        return new Found(locked, busy, find(connection, keys), LedgerRows.nowMicros(connection));
    }

    private static long lastEntryMicros(Connection connection, Account account) throws SQLException {
        List<Entry> last = account.lastEntry() == 0
                ? List.of()
                : LedgerRows.entries(connection, account.id(), account.lastEntry() - 1, account.lastEntry());
        return last.isEmpty() ? 0 : Micros.of(last.get(0).time());
    }

    /** H2 has no share lock, so these take turns, and wait for longer. */
    @Override
    public boolean lockMap(Connection connection, MapLock how) throws SQLException {
        try (Statement statement = connection.createStatement();
                ResultSet row = statement.executeQuery("SELECT id FROM ledger.shard FOR UPDATE "
                        + (how == MapLock.SHARED_IF_FREE ? "SKIP LOCKED" : "WAIT 2"))) {
            return row.next();
        }
    }

    /** Only one process can have an embedded database open. */
    @Override
    public boolean hasInstanceWithoutMap(Connection connection) {
        return false;
    }

    @Override
    public Map<IdempotencyKey, Transfer> find(Connection connection, List<IdempotencyKey> keys) throws SQLException {
        Map<IdempotencyKey, Transfer> transfers = new HashMap<>();
        for (IdempotencyKey key : keys) {
            List<Transfer> found = new ArrayList<>(Sql.rows(
                    connection,
                    "SELECT " + LedgerRows.TRANSFER + " FROM ledger.transfer WHERE payer = ? AND idempotency_key = ?",
                    LedgerRows::transfer,
                    key.payer(),
                    key.text()));
            if (key.placesAHold()) {
                found.addAll(Sql.rows(
                        connection,
                        "SELECT " + HoldRows.HOLD + " FROM ledger.hold WHERE account = ? AND idempotency_key = ?",
                        HoldRows::placement,
                        key.payer(),
                        IdempotencyKey.sent(key.text())));
            }
            found.forEach(transfer -> transfers.put(key, transfer));
        }
        return transfers;
    }

    @Override
    public void write(Connection connection, Changes changes) throws SQLException {
        try (PreparedStatement update = connection.prepareStatement(
                "UPDATE ledger.account SET balance = ?, last_seq = ?, overdraft_limit = ? WHERE id = ?")) {
            for (Account account : changes.updated) {
                change(update, account.balance(), account.lastEntry(), account.overdraftLimit(), account.id());
            }
        }
        for (Table<?> table : changes.tables) {
            String into = " INTO " + table.name() + " (" + table.columnNames() + ")";
            String values = " VALUES (?" + ", ?".repeat(table.columns().size() - 1) + ")";
            try (PreparedStatement insert = connection.prepareStatement(
                    table.replacedBy() == null
                            ? "INSERT" + into + values
                            : "MERGE" + into + " KEY (" + table.replacedBy() + ")" + values)) {
                for (@Nullable Object[] row : changes.rowsOf(table)) {
                    change(insert, row);
                }
            }
        }
    }

    /** H2 needs no telling: it always prefers an index, and its sessions have a lock timeout. */
    @Override
    public void beginMoveWork(Connection connection) {}

    @Override
    public Size size(Connection connection) throws SQLException {
        return Sql.rows(
                        connection,
                        "SELECT (SELECT count(*) FROM ledger.account), (SELECT CAST(setting_value AS bigint)"
                                + " FROM information_schema.settings WHERE setting_name = 'info.FILE_SIZE')",
                        row -> new Size(row.getLong(1), row.getLong(2)))
                .get(0);
    }

    private static void change(PreparedStatement statement, @Nullable Object... values) throws SQLException {
        for (int i = 0; i < values.length; i++) {
            statement.setObject(i + 1, values[i] instanceof Instant time ? time.atOffset(ZoneOffset.UTC) : values[i]);
        }
        if (statement.executeUpdate() != 1) {
            throw new SQLException("A statement did not change exactly one row");
        }
    }

    @Override
    public boolean isBeingWritten(Connection connection, String id, long payer, @Nullable String key)
            throws SQLException {
        // H2's lock timeout belongs to the session, so it is put back by hand.
        try (Statement session = connection.createStatement()) {
            int usual;
            try (ResultSet row = session.executeQuery("SELECT LOCK_TIMEOUT()")) {
                row.next();
                usual = row.getInt(1);
            }
            try {
                return LedgerRows.insertCollides(connection, "SET LOCK_TIMEOUT 10", id, payer, key);
            } finally {
                session.execute("SET LOCK_TIMEOUT " + usual);
            }
        }
    }

    /** H2 does not show which transaction holds a row. */
    @Override
    public List<Long> heldBy(Connection connection, String gid) {
        return List.of();
    }
}
