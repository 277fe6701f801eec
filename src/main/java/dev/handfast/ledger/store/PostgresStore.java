package dev.handfast.ledger.store;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Leg;
import dev.handfast.ledger.model.Transfer;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/** A whole batch in two round trips: the driver sends the statements of one string together. */
final class PostgresStore implements ShardStore {

    private static final int MAX_HELD_ACCOUNTS = 10_000;

    private static final String SHORT_WAIT = "SET LOCAL lock_timeout = " + LOCK_WAIT_MILLIS;
    private static final String USUAL_WAIT = "SET LOCAL lock_timeout TO DEFAULT";

    /**
     * A plan made while a table was tiny would go on scanning it as it grows. JIT is off because the penalty on a
     * scan that cannot be avoided would otherwise set it off.
     */
    private static final String INDEX_PLANS = """
            SELECT set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true),
                   set_config('plan_cache_mode', 'force_generic_plan', true)""";

    /** The last column tells a row that was passed over from one that does not exist. */
    private static final String LOCK = """
            SELECT w.id, a.currency, a.balance, a.overdraft_limit, a.opening_balance, a.last_entry,
                   CASE WHEN a.id IS NULL THEN (SELECT true FROM ledger.account e WHERE e.id = w.id) ELSE false END
            FROM unnest(?::bigint[]) AS w(id)
            LEFT JOIN LATERAL (SELECT * FROM ledger.account WHERE id = w.id FOR UPDATE""";

    /** The limit keeps the planner from turning the look-ups into a join. */
    private static final String FIND = "SELECT t.* FROM unnest(?::bigint[], ?::text[]) AS k(account, key), LATERAL ("
            + "SELECT " + LedgerRows.TRANSFER
            + " FROM ledger.transfer WHERE payer = k.account AND idempotency_key = k.key LIMIT 1) t";

    private static final String LOCK_FREE_ROWS = INDEX_PLANS + ";" + LOCK + " SKIP LOCKED) a ON true";
    private static final String LOCK_ALL_ROWS =
            INDEX_PLANS + ";" + SHORT_WAIT + ";" + LOCK + ") a ON true;" + USUAL_WAIT;
    private static final String LOCK_FREE_ROWS_AND_FIND = LOCK_FREE_ROWS + ";" + FIND;
    private static final String LOCK_ALL_ROWS_AND_FIND = LOCK_ALL_ROWS + ";" + FIND;

    /** width_bucket is a binary search of the sorted ids, which leaves no join for the planner to get wrong. */
    private static final String POST =
            """
            UPDATE ledger.account
            SET balance = (?::bigint[])[width_bucket(id, ?::bigint[])],
                last_entry = (?::bigint[])[width_bucket(id, ?::bigint[])]
            WHERE id = ANY (?::bigint[]);
            """ + "INSERT INTO ledger.entry (" + LedgerRows.ENTRY + ") SELECT *, ?::timestamptz FROM unnest("
                    + "?::bigint[], ?::bigint[], ?::text[], ?::bigint[], ?::bigint[], ?::bigint[], ?::bigint[], ?::text[])";

    private static final String RECORD = SHORT_WAIT + ";INSERT INTO ledger.transfer (" + LedgerRows.TRANSFER
            + ") SELECT *, ?::timestamptz FROM unnest("
            + "?::text[], ?::text[], ?::text[], ?::text[], ?::text[], ?::text[], ?::bigint[]);" + USUAL_WAIT;

    private static final String POST_AND_RECORD = POST + ";" + RECORD;

    @Override
    public void lock(Connection connection, long[] accounts, List<IdempotencyKey> keys, boolean wait, Found found)
            throws SQLException {
        String lockOnly = wait ? LOCK_ALL_ROWS : LOCK_FREE_ROWS;
        String lockAndFind = wait ? LOCK_ALL_ROWS_AND_FIND : LOCK_FREE_ROWS_AND_FIND;
        try (PreparedStatement statement = connection.prepareStatement(keys.isEmpty() ? lockOnly : lockAndFind)) {
            statement.setObject(1, accounts);
            if (!keys.isEmpty()) {
                bindKeys(statement, 2, keys);
            }
            statement.execute();
            try (ResultSet row = nextRows(statement)) {
                while (row.next()) {
                    if (row.getString(2) != null) {
                        Account account = LedgerRows.account(row);
                        found.locked().put(account.id(), account);
                    } else if (row.getBoolean(7)) {
                        found.busy().add(row.getLong(1));
                    }
                }
            }
            if (!keys.isEmpty()) {
                try (ResultSet rows = nextRows(statement)) {
                    LedgerRows.collectByKey(rows, found.earlier());
                }
            }
        }
    }

    private static ResultSet nextRows(PreparedStatement statement) throws SQLException {
        while (!statement.getMoreResults()) {
            if (statement.getUpdateCount() == -1) {
                throw new SQLException("A query returned no result");
            }
        }
        return statement.getResultSet();
    }

    private static void bindKeys(PreparedStatement statement, int first, List<IdempotencyKey> keys)
            throws SQLException {
        statement.setObject(first, longs(keys, IdempotencyKey::payer));
        statement.setObject(first + 1, texts(keys, IdempotencyKey::text));
    }

    @Override
    public void write(Connection connection, Changes changes, Instant time) throws SQLException {
        List<Account> accounts = changes.accounts();
        List<Entry> entries = changes.entries();
        List<Transfer> transfers = changes.transfers();
        OffsetDateTime now = time.atOffset(ZoneOffset.UTC);
        List<Object> values = new ArrayList<>(22);
        if (!entries.isEmpty()) {
            long[] ids = longs(accounts, Account::id);
            Collections.addAll(values, longs(accounts, Account::balance), ids, longs(accounts, Account::lastEntry));
            Collections.addAll(values, ids, ids, now, longs(entries, Entry::account), longs(entries, Entry::sequence));
            values.add(texts(entries, Entry::transferId));
            values.add(longs(entries, Entry::leg));
            values.add(longs(entries, Entry::counterparty));
            values.add(longs(entries, Entry::amount));
            values.add(longs(entries, Entry::balance));
            values.add(texts(entries, Entry::reference));
        }
        if (!transfers.isEmpty()) {
            values.add(now);
            values.add(texts(transfers, Transfer::id));
            values.add(texts(transfers, t -> t.request().key()));
            values.add(texts(transfers, t -> Leg.format(t.request().legs())));
            values.add(texts(transfers, t -> t.request().reference()));
            values.add(texts(
                    transfers,
                    t -> t.refusal() == null ? null : t.refusal().reason().code()));
            values.add(texts(
                    transfers, t -> t.refusal() == null ? null : t.refusal().detail()));
            values.add(longs(transfers, t -> t.request().payer()));
        }
        String sql = entries.isEmpty() ? RECORD : transfers.isEmpty() ? POST : POST_AND_RECORD;
        try (PreparedStatement statement = connection.prepareStatement(sql)) {
            for (int i = 0; i < values.size(); i++) {
                statement.setObject(i + 1, values.get(i));
            }
            statement.execute();
            if (!entries.isEmpty() && statement.getUpdateCount() != accounts.size()) {
                throw new SQLException(
                        "Updated " + statement.getUpdateCount() + " of " + accounts.size() + " accounts");
            }
        }
    }

    @Override
    public Map<IdempotencyKey, Transfer> find(Connection connection, List<IdempotencyKey> keys) throws SQLException {
        try (PreparedStatement statement = connection.prepareStatement(INDEX_PLANS + ";" + FIND)) {
            bindKeys(statement, 1, keys);
            statement.execute();
            Map<IdempotencyKey, Transfer> transfers = new HashMap<>();
            try (ResultSet rows = nextRows(statement)) {
                LedgerRows.collectByKey(rows, transfers);
            }
            return transfers;
        }
    }

    @Override
    public boolean isBeingWritten(Connection connection, String id, long payer, @Nullable String key)
            throws SQLException {
        // The second limit frees the key if this process freezes.
        String limits = "SET LOCAL lock_timeout = 10; SET LOCAL idle_in_transaction_session_timeout = 5000";
        return LedgerRows.insertCollides(connection, limits, id, payer, key);
    }

    @Override
    public List<Long> heldBy(Connection connection, String gid) throws SQLException {
        try (PreparedStatement select = connection.prepareStatement("SELECT id FROM ledger.account"
                + " WHERE xmax = (SELECT transaction FROM pg_prepared_xacts WHERE gid = ?) LIMIT ?")) {
            select.setString(1, gid);
            select.setInt(2, MAX_HELD_ACCOUNTS);
            List<Long> accounts = new ArrayList<>();
            try (ResultSet row = select.executeQuery()) {
                while (row.next()) {
                    accounts.add(row.getLong(1));
                }
            }
            return accounts;
        }
    }

    private interface Text<T> {
        @Nullable
        String of(T row);
    }

    private static <T> long[] longs(List<T> rows, ToLongFunction<T> column) {
        long[] values = new long[rows.size()];
        for (int i = 0; i < values.length; i++) {
            values[i] = column.applyAsLong(rows.get(i));
        }
        return values;
    }

    private static <T> @Nullable String[] texts(List<T> rows, Text<T> column) {
        @Nullable String[] values = new String[rows.size()];
        for (int i = 0; i < values.length; i++) {
            values[i] = column.of(rows.get(i));
        }
        return values;
    }
}
