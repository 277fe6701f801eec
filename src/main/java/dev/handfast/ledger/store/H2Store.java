package dev.handfast.ledger.store;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Leg;
import dev.handfast.ledger.model.Refusal;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.TransferRequest;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** One statement for each row, since an embedded database has no round trips to save. */
final class H2Store implements ShardStore {

    private static final String LOCK = "SELECT " + LedgerRows.ACCOUNT + " FROM ledger.account WHERE id = ? FOR UPDATE ";
    private static final String LOCK_IF_FREE = LOCK + "SKIP LOCKED";
    private static final String LOCK_OR_FAIL = LOCK + "WAIT " + LOCK_WAIT_MILLIS / 1000.0;

    @Override
    public void lock(Connection connection, long[] accounts, List<IdempotencyKey> keys, boolean wait, Found found)
            throws SQLException {
        try (PreparedStatement lock = connection.prepareStatement(wait ? LOCK_OR_FAIL : LOCK_IF_FREE)) {
            for (long id : accounts) {
                lock.setLong(1, id);
                try (ResultSet row = lock.executeQuery()) {
                    if (row.next()) {
                        found.locked().put(id, LedgerRows.account(row));
                    } else if (LedgerRows.account(connection, id).isPresent()) {
                        found.busy().add(id);
                    }
                }
            }
        }
        found.earlier().putAll(find(connection, keys));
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
    public void write(Connection connection, Changes changes, Instant time) throws SQLException {
        OffsetDateTime now = time.atOffset(ZoneOffset.UTC);
        try (PreparedStatement update =
                connection.prepareStatement("UPDATE ledger.account SET balance = ?, last_entry = ? WHERE id = ?")) {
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
                        now);
            }
        }
        try (PreparedStatement insert = connection.prepareStatement(
                "INSERT INTO ledger.transfer (" + LedgerRows.TRANSFER + ") VALUES (?, ?, ?, ?, ?, ?, ?, ?)")) {
            for (Transfer transfer : changes.transfers()) {
                TransferRequest request = transfer.request();
                Refusal refusal = transfer.refusal();
                change(
                        insert,
                        transfer.id(),
                        request.key(),
                        Leg.format(request.legs()),
                        request.reference(),
                        refusal == null ? null : refusal.reason().code(),
                        refusal == null ? null : refusal.detail(),
                        request.payer(),
                        now);
            }
        }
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
