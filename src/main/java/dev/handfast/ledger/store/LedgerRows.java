package dev.handfast.ledger.store;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Leg;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.Refusal;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.TransferRequest;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** The SQL and the row formats that PostgreSQL and H2 have in common. */
public final class LedgerRows {

    static final String ACCOUNT = "id, currency, balance, overdraft_limit, opening_balance, last_seq";
    static final String TRANSFER = "id, idempotency_key, legs, reference, refusal, refusal_detail, payer, created_at";
    static final String ENTRY = "account, seq, transfer_id, leg, counterparty, amount, balance, reference, created_at";

    private LedgerRows() {}

    static Account account(ResultSet row, long lastEntryMicros) throws SQLException {
        return new Account(
                row.getLong(1),
                row.getString(2),
                row.getLong(3),
                row.getLong(4),
                row.getLong(5),
                row.getLong(6),
                lastEntryMicros);
    }

    public static Optional<Account> account(Connection connection, long id) throws SQLException {
        try (PreparedStatement select =
                connection.prepareStatement("SELECT " + ACCOUNT + " FROM ledger.account WHERE id = ?")) {
            select.setLong(1, id);
            try (ResultSet row = select.executeQuery()) {
                return row.next() ? Optional.of(account(row, 0)) : Optional.empty();
            }
        }
    }

    public static void insert(Connection connection, Account account) throws SQLException {
        try (PreparedStatement insert =
                connection.prepareStatement("INSERT INTO ledger.account (" + ACCOUNT + ") VALUES (?, ?, ?, ?, ?, 0)")) {
            insert.setLong(1, account.id());
            insert.setString(2, account.currency());
            insert.setLong(3, account.balance());
            insert.setLong(4, account.overdraftLimit());
            insert.setLong(5, account.openingBalance());
            insert.executeUpdate();
        }
    }

    /** For an account whose row does not have that time. */
    static long lastEntryMicros(Connection connection, long account, long sequence) throws SQLException {
        List<Entry> last = sequence == 0 ? List.of() : entries(connection, account, sequence - 1, sequence);
        return last.isEmpty() ? 0 : Micros.of(last.get(0).time());
    }

    static void insert(Connection connection, List<Transfer> transfers) throws SQLException {
        try (PreparedStatement insert = connection.prepareStatement(
                "INSERT INTO ledger.transfer (" + TRANSFER + ") VALUES (?, ?, ?, ?, ?, ?, ?, ?)")) {
            for (Transfer transfer : transfers) {
                TransferRequest request = transfer.request();
                Refusal refusal = transfer.refusal();
                insert.setString(1, transfer.id());
                insert.setString(2, request.key());
                insert.setString(3, Leg.format(request.legs()));
                insert.setString(4, request.reference());
                insert.setString(5, refusal == null ? null : refusal.reason().code());
                insert.setString(6, refusal == null ? null : refusal.detail());
                insert.setLong(7, request.payer());
                insert.setObject(8, transfer.time().atOffset(ZoneOffset.UTC));
                insert.addBatch();
            }
            insert.executeBatch();
        }
    }

    static Transfer transfer(ResultSet row) throws SQLException {
        String refusal = row.getString(5);
        return new Transfer(
                row.getString(1),
                new TransferRequest(row.getString(2), Leg.parse(row.getString(3)), row.getString(4)),
                row.getObject(8, OffsetDateTime.class).toInstant(),
                refusal == null ? null : new Refusal(Refusal.Reason.of(refusal), row.getString(6)));
    }

    static Optional<Transfer> transfer(Connection connection, String id) throws SQLException {
        try (PreparedStatement select =
                connection.prepareStatement("SELECT " + TRANSFER + " FROM ledger.transfer WHERE id = ?")) {
            select.setString(1, id);
            try (ResultSet row = select.executeQuery()) {
                return row.next() ? Optional.of(transfer(row)) : Optional.empty();
            }
        }
    }

    static void collectByKey(ResultSet rows, Map<IdempotencyKey, Transfer> transfers) throws SQLException {
        while (rows.next()) {
            Transfer transfer = transfer(rows);
            transfers.put(Objects.requireNonNull(transfer.request().ownedKey()), transfer);
        }
    }

    /** The entries with sequence numbers above {@code after}, up to and including {@code last}. */
    public static List<Entry> entries(Connection connection, long account, long after, long last) throws SQLException {
        try (PreparedStatement select = connection.prepareStatement(
                "SELECT " + ENTRY + " FROM ledger.entry WHERE account = ? AND seq > ? AND seq <= ? ORDER BY seq")) {
            select.setLong(1, account);
            select.setLong(2, after);
            select.setLong(3, last);
            List<Entry> entries = new ArrayList<>();
            try (ResultSet row = select.executeQuery()) {
                while (row.next()) {
                    entries.add(new Entry(
                            row.getLong(1),
                            row.getLong(2),
                            row.getString(3),
                            row.getInt(4),
                            row.getLong(5),
                            row.getLong(6),
                            row.getLong(7),
                            row.getString(8),
                            row.getObject(9, OffsetDateTime.class).toInstant()));
                }
            }
            return entries;
        }
    }

    /**
     * Uncommitted rows are invisible, but an insert that would collide with one has to wait for it. A row that has
     * committed meanwhile counts too, since the caller's last read missed it.
     */
    static boolean insertCollides(Connection connection, String setUp, String id, long payer, @Nullable String key)
            throws SQLException {
        connection.setAutoCommit(false);
        try (Statement statement = connection.createStatement();
                PreparedStatement insert = connection.prepareStatement(
                        "INSERT INTO ledger.transfer (id, payer, idempotency_key, legs, created_at)"
                                + " VALUES (?, ?, ?, '', CURRENT_TIMESTAMP)")) {
            statement.execute(setUp);
            insert.setString(1, id);
            insert.setLong(2, payer);
            insert.setString(3, key);
            insert.executeUpdate();
            return false;
        } catch (SQLException e) {
            if (SqlFailures.isConflict(e)) {
                return true;
            }
            throw e;
        } finally {
            connection.rollback();
            connection.setAutoCommit(true);
        }
    }
}
