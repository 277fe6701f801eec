package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.tables.Decoders;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** In SQL that PostgreSQL and H2 have in common. */
record SqlBookStore(Sql sql) implements BookStore {

    static final String TRANSFERS = "SELECT " + Sql.columns(Tables.TRANSFER)
            + ", (SELECT purpose FROM ledger.transfer_purpose WHERE transfer_id = id) FROM ledger.transfer WHERE ";

    private static final String ACCOUNTS = "SELECT " + Sql.columns(Tables.ACCOUNT) + ", " + Sql.columns(Tables.STATE)
            + " FROM ledger.account LEFT JOIN ledger.account_state ON account = id";

    /** "open_until > 0" lets PostgreSQL use the index of the open holds. */
    private static final String OPEN_HOLDS =
            "open_until > 0 AND account = ? AND %s ORDER BY account, open_until, placed_seq LIMIT ?";

    private static final String EXPIRY = """
            SELECT v.id, (SELECT sum(amount) FROM %1$s AND open_until > v.low AND open_until <= %2$s),
                   (SELECT max(open_until) FROM %1$s AND open_until > v.low AND open_until <= %2$s),
                   (SELECT open_until FROM %1$s AND open_until > %2$s ORDER BY account, open_until LIMIT 1)
            FROM %3$s v(id, low)""";

    static Transfer transfer(ResultSet row) throws SQLException {
        return Decoders.transfer(
                Sql.row(Tables.TRANSFER, row, 1),
                row.getString(Tables.TRANSFER.columns().size() + 1));
    }

    private static Account withState(ResultSet row) throws SQLException {
        int state = Tables.ACCOUNT.columns().size() + 1;
        return Decoders.account(
                Sql.row(Tables.ACCOUNT, row, 1),
                row.getObject(state) == null ? null : Sql.row(Tables.STATE, row, state));
    }

    private <T> List<T> select(Table<?> table, Function<Row, T> decoder, String clause, Object... values) {
        return sql.select(table, clause, values).stream().map(decoder).toList();
    }

    @Override
    public String shard() {
        return sql.shard;
    }

    @Override
    public long nowMicros() {
        return sql.one("SELECT CURRENT_TIMESTAMP", row -> Micros.of(Sql.time(row, 1)));
    }

    @Override
    public Optional<Account> account(long id) {
        return sql.first(ACCOUNTS + " WHERE id = ?", SqlBookStore::withState, id);
    }

    @Override
    public Optional<Account> accountIfStaying(long id) {
        String announced = "SELECT 1 FROM ledger.move WHERE NOT tidy AND ? BETWEEN step_first AND step_last";
        return sql.first(
                ACCOUNTS + " WHERE id = ? AND NOT EXISTS (" + announced + ")", SqlBookStore::withState, id, id);
    }

    @Override
    public List<Account> accounts(IdSpan ids, int limit) {
        // The join repeats the first id, or a merge would start at the shard's first account.
        String query = ACCOUNTS + " AND account >= ? WHERE id BETWEEN ? AND ? ORDER BY id LIMIT ?";
        return sql.rows(query, SqlBookStore::withState, ids.first(), ids.first(), ids.last(), limit);
    }

    @Override
    public List<Entry> entries(long account, long after, long last) {
        String clause = "account = ? AND seq > ? AND seq <= ? ORDER BY seq";
        return select(Tables.ENTRY, Decoders::entry, clause, account, after, last);
    }

    @Override
    public List<Entry> entriesOf(String transaction, long account, long after, long last) {
        String clause = "account = ? AND seq > ? AND seq <= ? AND transfer_id LIKE ?";
        return select(Tables.ENTRY, Decoders::entry, clause, account, after, last, transaction + "-%");
    }

    @Override
    public Timeline timeline(Account account) {
        return new EntryTimes(sql, account);
    }

    @Override
    public List<AccountChange> changes(long account, long after, int limit) {
        String clause = "account = ? AND seq > ? ORDER BY account, seq LIMIT ?";
        return select(Tables.CHANGE, Decoders::change, clause, account, after, limit);
    }

    @Override
    public Optional<AccountChange> lastChange(long account, long untilMicros) {
        String clause = "account = ? AND created_at <= ? ORDER BY account DESC, seq DESC LIMIT 1";
        return select(Tables.CHANGE, Decoders::change, clause, account, Micros.toInstant(untilMicros)).stream()
                .findFirst();
    }

    @Override
    public Optional<Transfer> transfer(String id) {
        return sql.first(TRANSFERS + "id = ?", SqlBookStore::transfer, id);
    }

    @Override
    public List<Reversal> reversals(String original, long after, int limit) {
        String clause = "original_id = ? AND total > ? ORDER BY original_id, total LIMIT ?";
        return select(Tables.REVERSAL, Decoders::reversal, clause, original, after, limit);
    }

    @Override
    public Map<String, Long> reversed(Collection<String> originals) {
        if (originals.isEmpty()) {
            return Map.of();
        }
        Map<String, Long> totals = Sql.toMap(sql.rows(
                "SELECT id, (SELECT total FROM ledger.reversal WHERE original_id = id ORDER BY original_id DESC, total DESC LIMIT 1) FROM UNNEST(CAST(? AS varchar ARRAY)) v(id)",
                row -> Map.entry(row.getString(1), row.getLong(2)),
                Sql.array(originals)));
        totals.values().removeIf(total -> total == 0);
        return totals;
    }

    @Override
    public List<Hold> holds(Collection<String> ids) {
        return ids.isEmpty() ? List.of() : select(Tables.HOLD, Decoders::hold, "id = ANY (?)", Sql.array(ids));
    }

    @Override
    public List<Hold> openHolds(Account account, @Nullable Hold after, int limit) {
        List<Row> rows = new ArrayList<>();
        long deadline = account.state().expiredUntil();
        // Two queries, since H2 cannot start a scan at a pair of values.
        if (after != null && after.deadline() > deadline) {
            deadline = after.deadline();
            String clause = OPEN_HOLDS.formatted("open_until = ? AND placed_seq > ?");
            rows.addAll(sql.select(Tables.HOLD, clause, account.id(), deadline, after.number(), limit));
        }
        if (rows.size() < limit && deadline != AccountState.NEVER) {
            String clause = OPEN_HOLDS.formatted("open_until >= ?");
            rows.addAll(sql.select(Tables.HOLD, clause, account.id(), deadline + 1, limit - rows.size()));
        }
        return rows.stream().map(Decoders::hold).toList();
    }

    @Override
    public List<Hold> expiredAfter(Account account, long micros, int limit) {
        String clause =
                "open_until > 0 AND account = ? AND open_until > ? AND open_until <= ? ORDER BY account DESC, open_until DESC LIMIT ?";
        return select(
                Tables.HOLD,
                Decoders::hold,
                clause,
                account.id(),
                micros,
                account.state().expiredUntil(),
                limit);
    }

    @Override
    public Map<Long, AccountState.Expiry> expiries(List<Account> accounts, long nowMicros) {
        if (accounts.isEmpty()) {
            return Map.of();
        }
        String values = Sql.values(accounts, one -> one.id() + "," + one.state().expiredUntil());
        String query = EXPIRY.formatted("ledger.hold WHERE open_until > 0 AND account = v.id", nowMicros, values);
        return Sql.toMap(sql.rowsOnce(query, row -> {
            long next = row.getObject(4) == null ? AccountState.NEVER : row.getLong(4);
            return Map.entry(row.getLong(1), new AccountState.Expiry(row.getLong(2), row.getLong(3), next));
        }));
    }
}
