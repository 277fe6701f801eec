package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.SearchTerm;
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
import java.util.Objects;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** In SQL that PostgreSQL and H2 have in common. */
record SqlBookStore(Sql sql) implements BookStore {

    private static final String TRANSFERS = transfers(String.valueOf(Metadata.MAX_LENGTH));

    static final String HOLDS = "SELECT " + Sql.columns(Tables.HOLD)
            + ", (SELECT metadata_pairs FROM ledger.hold_detail d WHERE d.account = h.account AND d.seq = h.placed_seq) AS metadata_pairs FROM ledger.hold h WHERE ";

    private static final String LEG_TOTALS =
            "(SELECT leg_totals FROM ledger.reversal_detail d WHERE d.account = r.account AND d.seq = r.seq)";

    private static final String FROM_ACCOUNTS =
            " FROM ledger.account LEFT JOIN ledger.account_state s ON s.account = id";
    private static final String ACCOUNT_COLUMNS =
            "SELECT " + Sql.columns(Tables.ACCOUNT) + ", s." + Sql.columns(Tables.STATE);
    private static final String ACCOUNTS = ACCOUNT_COLUMNS + ", opened_at, metadata_pairs" + FROM_ACCOUNTS
            + " LEFT JOIN ledger.account_opening o ON o.account = id";

    /** Each join repeats the first id, or a merge would start at the shard's first account. */
    private static final String AMONG = " WHERE id BETWEEN ? AND ? ORDER BY id LIMIT ?";

    /** "open_until > 0" lets PostgreSQL use the index of the open holds. */
    private static final String OPEN_HOLDS = Sql.upToAPage(
            HOLDS + "open_until > 0 AND account = ? AND %s ORDER BY account, open_until, placed_seq LIMIT ?",
            "metadata_pairs",
            "open_until, placed_seq");

    private static final String EXPIRY = """
            SELECT v.id, (SELECT sum(amount - captured) FROM %1$s AND open_until > v.low AND open_until <= %2$s),
                   (SELECT max(open_until) FROM %1$s AND open_until > v.low AND open_until <= %2$s),
                   (SELECT open_until FROM %1$s AND open_until > %2$s ORDER BY account, open_until LIMIT 1)
            FROM %3$s v(id, low)""";

    /** Each subquery costs every batch its set-up, so one gives both the digit of {@code forced} and the metadata. */
    static String transfers(String metadataLength) {
        return "SELECT " + Sql.columns(Tables.TRANSFER)
                + ", (SELECT purpose FROM ledger.transfer_purpose WHERE transfer_id = id),"
                + " (SELECT CONCAT(forced, " + Sql.metadataUpTo(metadataLength)
                + ") FROM ledger.transfer_detail WHERE transfer_id = id) FROM ledger.transfer WHERE ";
    }

    static Transfer transfer(ResultSet row) throws SQLException {
        int next = Tables.TRANSFER.columns().size() + 1;
        String detail = Objects.requireNonNullElse(row.getString(next + 1), "0");
        return Decoders.transfer(
                Sql.row(Tables.TRANSFER, row, 1), row.getString(next), detail.startsWith("1"), detail.substring(1));
    }

    static Hold hold(ResultSet row) throws SQLException {
        return Decoders.hold(
                Sql.row(Tables.HOLD, row, 1),
                row.getString(Tables.HOLD.columns().size() + 1));
    }

    private static Reversal reversal(ResultSet row) throws SQLException {
        return Decoders.reversal(
                Sql.row(Tables.REVERSAL, row, 1),
                row.getString(Tables.REVERSAL.columns().size() + 1));
    }

    private static Account withOpening(ResultSet row) throws SQLException {
        int first = Tables.ACCOUNT.columns().size() + Tables.STATE.columns().size() + 1;
        return row.getObject(first) == null
                ? withState(row)
                : withState(row)
                        .with(new Opening(
                                Micros.of(Sql.time(row, first)), Metadata.ofColumn(row.getString(first + 1))));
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
    public long floorMicros() {
        return sql.one(ProductStore.FLOOR, row -> row.getLong(1));
    }

    @Override
    public Optional<Account> account(long id) {
        return sql.first(ACCOUNTS + " WHERE id = ?", SqlBookStore::withOpening, id);
    }

    @Override
    public Optional<Account> accountIfStaying(long id) {
        String announced = "SELECT 1 FROM ledger.move WHERE NOT tidy AND ? BETWEEN step_first AND step_last";
        return sql.first(
                ACCOUNTS + " WHERE id = ? AND NOT EXISTS (" + announced + ")", SqlBookStore::withOpening, id, id);
    }

    @Override
    public List<Account> accounts(IdSpan ids, int limit) {
        String query = ACCOUNT_COLUMNS + FROM_ACCOUNTS + " AND s.account >= ?" + AMONG;
        return sql.rows(query, SqlBookStore::withState, ids.first(), ids.first(), ids.last(), limit);
    }

    @Override
    public List<Account> listed(IdSpan ids, int limit) {
        String query = Sql.upToAPage(
                ACCOUNTS.replace("account = id", "account = id AND %s.account >= ?")
                                .formatted("s", "o")
                        + AMONG,
                "metadata_pairs",
                "id");
        return sql.rows(query, SqlBookStore::withOpening, ids.first(), ids.first(), ids.first(), ids.last(), limit);
    }

    @Override
    public Map<Long, Opening> openings(Map<Long, Integer> ids) {
        String query = "SELECT account, opened_at, " + Sql.metadataUpTo("v.longest")
                + " FROM UNNEST(CAST(? AS bigint ARRAY), CAST(? AS integer ARRAY)) v(who, longest) JOIN ledger.account_opening ON account = v.who";
        return ids.isEmpty()
                ? Map.of()
                : sql
                        .rows(
                                query,
                                row -> Sql.row(Tables.OPENING, row, 1),
                                ids.keySet().toArray(Long[]::new),
                                ids.values().toArray(Integer[]::new))
                        .stream()
                        .collect(Collectors.toMap(Row::owner, Decoders::opening));
    }

    @Override
    public Optional<Transfer> withKey(boolean hold, long payer, String key) {
        return hold
                ? sql.first(
                        HOLDS + "account = ? AND idempotency_key = ?",
                        row -> hold(row).placement(),
                        payer,
                        key)
                : sql.first(TRANSFERS + "payer = ? AND idempotency_key = ?", SqlBookStore::transfer, payer, key);
    }

    @Override
    public List<AsOf> asOf(List<Account> accounts, long micros) {
        return new PastBalances(sql, micros).of(accounts);
    }

    @Override
    public List<SearchTerm> terms(long digest, long afterMicros, String afterSubject, int limit) {
        String clause =
                "digest = ? AND micros >= ? AND (micros > ? OR subject_id > ?) ORDER BY digest, micros, subject_id LIMIT ?";
        return select(Tables.TERM, Decoders::term, clause, digest, afterMicros, afterMicros, afterSubject, limit);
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
        String query = "SELECT " + Sql.columns(Tables.REVERSAL) + ", " + LEG_TOTALS
                + " FROM ledger.reversal r WHERE original_id = ? AND total > ? ORDER BY original_id, total LIMIT ?";
        return sql.rows(query, SqlBookStore::reversal, original, after, limit);
    }

    @Override
    public Map<String, Reversed> reversed(Collection<String> originals) {
        if (originals.isEmpty()) {
            return Map.of();
        }
        String last =
                "(SELECT %s FROM ledger.reversal r WHERE original_id = id ORDER BY original_id DESC, total DESC LIMIT 1)";
        Map<String, Reversed> totals = Sql.toMap(sql.rows(
                "SELECT id, " + last.formatted("total") + ", " + last.formatted(LEG_TOTALS)
                        + " FROM UNNEST(CAST(? AS varchar ARRAY)) v(id)",
                row -> Map.entry(row.getString(1), Decoders.reversed(row.getLong(2), row.getString(3))),
                Sql.array(originals)));
        totals.values().removeIf(Reversed.NOTHING::equals);
        return totals;
    }

    @Override
    public List<Hold> holds(Collection<String> ids) {
        return ids.isEmpty() ? List.of() : sql.rows(HOLDS + "id = ANY (?)", SqlBookStore::hold, Sql.array(ids));
    }

    @Override
    public List<Hold> openHolds(Account account, @Nullable Hold after, int limit) {
        List<Hold> rows = new ArrayList<>();
        long deadline = account.state().expiredUntil();
        // Two queries, since H2 cannot start a scan at a pair of values.
        if (after != null && after.deadline() > deadline) {
            deadline = after.deadline();
            String query = OPEN_HOLDS.formatted("open_until = ? AND placed_seq > ?");
            rows.addAll(sql.rows(query, SqlBookStore::hold, account.id(), deadline, after.number(), limit));
        }
        if (rows.size() < limit && deadline != AccountState.NEVER) {
            String query = OPEN_HOLDS.formatted("open_until >= ?");
            rows.addAll(sql.rows(query, SqlBookStore::hold, account.id(), deadline + 1, limit - rows.size()));
        }
        return rows;
    }

    @Override
    public List<Hold> expiredAfter(Account account, long micros, int limit) {
        String clause =
                "open_until > 0 AND account = ? AND open_until > ? AND open_until <= ? ORDER BY account DESC, open_until DESC LIMIT ?";
        return sql.rows(
                HOLDS + clause,
                SqlBookStore::hold,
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
