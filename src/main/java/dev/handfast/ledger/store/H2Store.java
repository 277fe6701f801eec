package dev.handfast.ledger.store;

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
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** One statement for each row, since an embedded database has no round trips to save. */
final class H2Store implements ShardStore {

    private static final String LOCK = "SELECT " + LedgerRows.ACCOUNT + " FROM ledger.account WHERE id = ? FOR UPDATE ";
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
                    if (row.next()) {
                        locked.put(
                                id,
                                LedgerRows.account(row, LedgerRows.lastEntryMicros(connection, id, row.getLong(6))));
                    } else if (LedgerRows.account(connection, id).isPresent()) {
                        busy.add(id);
                    }
                }
            }
        }
        try (Statement clock = connection.createStatement();
                ResultSet row = clock.executeQuery("SELECT CURRENT_TIMESTAMP")) {
            row.next();
            return new Found(
                    locked,
                    busy,
                    find(connection, keys),
                    Micros.of(row.getObject(1, OffsetDateTime.class).toInstant()));
        }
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
        try (PreparedStatement select = connection.prepareStatement(
                "SELECT " + LedgerRows.TRANSFER + " FROM ledger.transfer WHERE payer = ? AND idempotency_key = ?")) {
            for (IdempotencyKey key : keys) {
                select.setLong(1, key.payer());
                select.setString(2, key.text());
                try (ResultSet rows = select.executeQuery()) {
                    LedgerRows.collectByKey(rows, transfers);
                }
            }
        }
        return transfers;
    }

    @Override
    public void write(Connection connection, Changes changes) throws SQLException {
        try (PreparedStatement update =
                connection.prepareStatement("UPDATE ledger.account SET balance = ?, last_seq = ? WHERE id = ?")) {
            for (Account account : changes.accounts()) {
                change(update, account.balance(), account.lastEntry(), account.id());
            }
        }
        try (PreparedStatement insert = connection.prepareStatement(
                "INSERT INTO ledger.entry (" + LedgerRows.ENTRY + ") VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)")) {
            for (Entry e : changes.entries()) {
                change(
                        insert,
                        e.account(),
                        e.sequence(),
                        e.transferId(),
                        e.leg(),
                        e.counterparty(),
                        e.amount(),
                        e.balance(),
                        e.reference(),
                        e.time().atOffset(ZoneOffset.UTC));
            }
        }
        LedgerRows.insert(connection, changes.transfers());
    }

    private static void change(PreparedStatement statement, @Nullable Object... values) throws SQLException {
        for (int i = 0; i < values.length; i++) {
            statement.setObject(i + 1, values[i]);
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
