package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.AccountChange;
import dev.handfast.ledger.model.AccountState;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Leg;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.Purpose;
import dev.handfast.ledger.model.Refusal;
import dev.handfast.ledger.model.Reversal;
import dev.handfast.ledger.model.Transfer;
import dev.handfast.ledger.model.TransferRequest;
import dev.handfast.ledger.model.ranges.IdSpan;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Reads accounts, transfers and entries, in SQL that PostgreSQL and H2 have in common. */
public final class LedgerRows {

    static final String STATE = Tables.STATE.columnNames();
    static final String TRANSFER =
            Tables.TRANSFER.columnNames() + ", (SELECT purpose FROM ledger.transfer_purpose WHERE transfer_id = id)";
    static final String ENTRY = Tables.ENTRY.columnNames();

    private static final String ACCOUNTS = "SELECT " + Tables.ACCOUNT.columnNames() + ", " + STATE
            + " FROM ledger.account LEFT JOIN ledger.account_state ON account = id";

    private LedgerRows() {}

    /** From the first six columns, and as if it had no state. */
    static Account account(ResultSet row, long lastEntryMicros) throws SQLException {
        return new Account(
                row.getLong(1),
                row.getString(2),
                row.getLong(3),
                row.getLong(4),
                row.getLong(5),
                row.getLong(6),
                lastEntryMicros,
                AccountState.initial(row.getLong(4)));
    }

    /** From the columns that follow the account's id. */
    static AccountState state(ResultSet row, int first) throws SQLException {
        return new AccountState(
                AccountState.Status.valueOf(row.getString(first)),
                row.getLong(first + 1),
                row.getLong(first + 2),
                row.getLong(first + 3),
                row.getLong(first + 4),
                row.getLong(first + 5));
    }

    private static Account accountWithState(ResultSet row) throws SQLException {
        return row.getString(7) == null ? account(row, 0) : account(row, 0).with(state(row, 8));
    }

    public static Optional<Account> account(Connection connection, long id) throws SQLException {
        return Sql.first(connection, ACCOUNTS + " WHERE id = ?", LedgerRows::accountWithState, id);
    }

    /**
     * The same, but empty also if the account is about to leave. Its new shard may have committed the move already, and
     * gone on, while this one still shows the old row.
     */
    public static Optional<Account> accountIfStaying(Connection connection, long id) throws SQLException {
        return Sql.first(
                connection,
                ACCOUNTS + " WHERE id = ? AND NOT EXISTS"
                        + " (SELECT 1 FROM ledger.move WHERE NOT tidy AND ? BETWEEN step_first AND step_last)",
                LedgerRows::accountWithState,
                id,
                id);
    }

    /** The first accounts among these ids, in ascending order. */
    public static List<Account> accounts(Connection connection, IdSpan ids, int limit) throws SQLException {
        // The join repeats the first id, or a merge would start at the shard's first account.
        return Sql.rows(
                connection,
                ACCOUNTS + " AND account >= ? WHERE id BETWEEN ? AND ? ORDER BY id LIMIT ?",
                LedgerRows::accountWithState,
                ids.first(),
                ids.first(),
                ids.last(),
                limit);
    }

    /** Up to {@code limit} of an account's changes that follow this sequence number. */
    public static List<AccountChange> changes(Connection connection, long account, long after, int limit)
            throws SQLException {
        return changesWhere(connection, "seq > ? ORDER BY account, seq LIMIT ?", account, after, limit);
    }

    public static Optional<AccountChange> lastChange(Connection connection, long account, long untilMicros)
            throws SQLException {
        return changesWhere(
                        connection,
                        "created_at <= ? ORDER BY account DESC, seq DESC LIMIT 1",
                        account,
                        Sql.time(untilMicros))
                .stream()
                .findFirst();
    }

    private static List<AccountChange> changesWhere(Connection connection, String clause, Object... values)
            throws SQLException {
        return Sql.rows(
                connection,
                "SELECT " + Tables.CHANGE.columnNames() + " FROM ledger.account_change WHERE account = ? AND " + clause,
                row -> new AccountChange(
                        row.getLong(1),
                        row.getLong(2),
                        AccountState.Status.valueOf(row.getString(3)),
                        row.getLong(4),
                        row.getString(5),
                        Sql.time(row, 6)),
                values);
    }

    /** By the shard's clock. */
    public static long nowMicros(Connection connection) throws SQLException {
        return Sql.rows(connection, "SELECT CURRENT_TIMESTAMP", row -> Micros.of(Sql.time(row, 1)))
                .get(0);
    }

    static Transfer transfer(ResultSet row) throws SQLException {
        String key = row.getString(2);
        String refusal = row.getString(5);
        String purpose = row.getString(9);
        return new Transfer(
                row.getString(1),
                new TransferRequest(
                        key == null ? null : IdempotencyKey.sent(key),
                        Leg.parse(row.getString(3)),
                        row.getString(4),
                        purpose == null ? null : Purpose.parse(purpose)),
                Sql.time(row, 8),
                refusal == null ? null : new Refusal(Refusal.Reason.of(refusal), row.getString(6)));
    }

    public static Optional<Transfer> transfer(Connection connection, String id) throws SQLException {
        return Sql.first(
                connection, "SELECT " + TRANSFER + " FROM ledger.transfer WHERE id = ?", LedgerRows::transfer, id);
    }

    static void collectByKey(ResultSet rows, Sql.RowReader<Transfer> reader, Map<IdempotencyKey, Transfer> transfers)
            throws SQLException {
        while (rows.next()) {
            Transfer transfer = reader.read(rows);
            transfers.put(Objects.requireNonNull(transfer.request().ownedKey()), transfer);
        }
    }

    /** Up to {@code limit} reversals of a transfer, oldest first, beginning with the one that passed this total. */
    public static List<Reversal> reversals(Connection connection, String original, long after, int limit)
            throws SQLException {
        return Sql.rows(
                connection,
                "SELECT " + Tables.REVERSAL.columnNames()
                        + " FROM ledger.reversal WHERE original_id = ? AND total > ? ORDER BY original_id, total LIMIT ?",
                row -> new Reversal(
                        row.getLong(1),
                        row.getLong(2),
                        row.getString(3),
                        row.getString(4),
                        row.getLong(5),
                        row.getLong(6),
                        Sql.time(row, 7)),
                original,
                after,
                limit);
    }

    /** How much has been reversed, for those of these transfers of which anything has. */
    public static Map<String, Long> reversed(Connection connection, Collection<String> originals) throws SQLException {
        return originals.isEmpty()
                ? Map.of()
                : Sql.rows(
                                connection,
                                "SELECT id, (SELECT total FROM ledger.reversal WHERE original_id = id ORDER BY original_id DESC, total DESC LIMIT 1) FROM ledger.transfer WHERE id = ANY (?)",
                                row -> Map.entry(row.getString(1), row.getLong(2)),
                                Sql.array(originals))
                        .stream()
                        .filter(total -> total.getValue() > 0)
                        .collect(Collectors.toMap(Map.Entry::getKey, Map.Entry::getValue));
    }

    /** The entries with sequence numbers above {@code after}, up to and including {@code last}. */
    public static List<Entry> entries(Connection connection, long account, long after, long last) throws SQLException {
        return Sql.rows(
                connection,
                "SELECT " + ENTRY + " FROM ledger.entry WHERE account = ? AND seq > ? AND seq <= ? ORDER BY seq",
                LedgerRows::entry,
                account,
                after,
                last);
    }

    static Entry entry(ResultSet row) throws SQLException {
        return new Entry(
                row.getLong(1),
                row.getLong(2),
                row.getString(3),
                row.getInt(4),
                row.getLong(5),
                row.getLong(6),
                row.getLong(7),
                row.getString(8),
                Sql.time(row, 9));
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
