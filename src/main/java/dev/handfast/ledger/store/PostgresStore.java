package dev.handfast.ledger.store;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Leg;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.Transfer;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.OffsetDateTime;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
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
                   set_config('plan_cache_mode', 'force_generic_plan', true),
                   (extract(epoch FROM clock_timestamp()) * 1000000)::bigint""";

    /** "HFLG". An advisory lock can be asked for without an error, queues fairly, and stays with a prepared branch. */
    private static final String MAP_LOCK = "(" + 0x48464c47 + ", 1)";

    /** Every release that knows the map also holds an advisory lock in each of its sessions. */
    private static final String WITHOUT_MAP = """
            SELECT EXISTS (SELECT FROM pg_stat_activity a
                           WHERE datname = current_database() AND application_name ~ '^handfast-[0-9a-f]{16}$'
                           GROUP BY application_name
                           HAVING NOT bool_or(pid IN (SELECT pid FROM pg_locks
                                                      WHERE locktype = 'advisory' AND objsubid = 1)))""";

    private static final String TIME = "'epoch'::timestamptz + micros * interval '1 microsecond'";

    /** The seventh column tells a row that was passed over from one that does not exist. */
    private static final String LOCK = """
            SELECT w.id, a.currency, a.balance, a.overdraft_limit, a.opening_balance, a.last_seq,
                   CASE WHEN a.id IS NULL THEN (SELECT true FROM ledger.account e WHERE e.id = w.id) ELSE false END,
                   a.last_micros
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
                last_seq = (?::bigint[])[width_bucket(id, ?::bigint[])],
                last_micros = (?::bigint[])[width_bucket(id, ?::bigint[])]
            WHERE id = ANY (?::bigint[]);
            """ + "INSERT INTO ledger.entry (" + LedgerRows.ENTRY + ") SELECT a, b, c, d, e, f, g, h, " + TIME
                    + " FROM unnest(?::bigint[], ?::bigint[], ?::text[], ?::bigint[], ?::bigint[], ?::bigint[],"
                    + " ?::bigint[], ?::text[], ?::bigint[]) AS r(a, b, c, d, e, f, g, h, micros)";

    private static final String RECORD =
            SHORT_WAIT + ";INSERT INTO ledger.transfer (" + LedgerRows.TRANSFER + ") SELECT a, b, c, d, e, f, g, "
                    + TIME + " FROM unnest(?::text[], ?::text[], ?::text[], ?::text[], ?::text[], ?::text[],"
                    + " ?::bigint[], ?::bigint[]) AS r(a, b, c, d, e, f, g, micros);" + USUAL_WAIT;

    private static final String POST_AND_RECORD = POST + ";" + RECORD;

    @Override
    public Found lock(Connection connection, long[] accounts, List<IdempotencyKey> keys, boolean wait)
            throws SQLException {
        String lockOnly = wait ? LOCK_ALL_ROWS : LOCK_FREE_ROWS;
        String lockAndFind = wait ? LOCK_ALL_ROWS_AND_FIND : LOCK_FREE_ROWS_AND_FIND;
        try (PreparedStatement statement = connection.prepareStatement(keys.isEmpty() ? lockOnly : lockAndFind)) {
            statement.setObject(1, accounts);
            if (!keys.isEmpty()) {
                bindKeys(statement, 2, keys);
            }
            statement.execute();
            Found found;
            try (ResultSet row = statement.getResultSet()) {
                row.next();
                found = new Found(new HashMap<>(), new HashSet<>(), new HashMap<>(), row.getLong(4));
            }
            List<Account> untimed = new ArrayList<>();
            try (ResultSet row = nextRows(statement)) {
                while (row.next()) {
                    if (row.getString(2) != null) {
                        Account account = LedgerRows.account(row, row.getLong(8));
                        found.locked().put(account.id(), account);
                        if (account.lastEntryMicros() == 0 && account.lastEntry() > 0) {
                            untimed.add(account);
                        }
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
            if (!untimed.isEmpty()) {
                addTimes(connection, untimed, found.locked());
            }
            return found;
        }
    }

    /** Needed once for each account whose last entry was written by a release that kept no such time in its row. */
    private static void addTimes(Connection connection, List<Account> untimed, Map<Long, Account> locked)
            throws SQLException {
        try (PreparedStatement select = connection.prepareStatement(
                "SELECT a.id, a.currency, a.balance, a.overdraft_limit, a.opening_balance, a.last_seq, e.created_at"
                        + " FROM ledger.account a JOIN ledger.entry e ON e.account = a.id AND e.seq = a.last_seq WHERE a.id = ANY (?)")) {
            select.setObject(1, longs(untimed, Account::id));
            try (ResultSet row = select.executeQuery()) {
                while (row.next()) {
                    locked.put(
                            row.getLong(1),
                            LedgerRows.account(
                                    row,
                                    Micros.of(row.getObject(7, OffsetDateTime.class)
                                            .toInstant())));
                }
            }
        }
    }

    @Override
    public boolean lockMap(Connection connection, MapLock how) throws SQLException {
        if (how == MapLock.SHARED_IF_FREE) {
            return ask(connection, "SELECT pg_try_advisory_xact_lock_shared" + MAP_LOCK);
        }
        try (Statement statement = connection.createStatement()) {
            // A reader has no transaction of Handfast's, whose limits would free the lock if this process froze.
            statement.execute(
                    how == MapLock.SHARED
                            ? "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = 5000;"
                                    + "SET LOCAL lock_timeout = 500; SELECT pg_advisory_xact_lock_shared" + MAP_LOCK
                            : "SET LOCAL lock_timeout = 300; SELECT pg_advisory_xact_lock" + MAP_LOCK);
        }
        return true;
    }

    @Override
    public boolean hasInstanceWithoutMap(Connection connection) throws SQLException {
        return ask(connection, WITHOUT_MAP);
    }

    private static boolean ask(Connection connection, String sql) throws SQLException {
        try (PreparedStatement select = connection.prepareStatement(sql);
                ResultSet row = select.executeQuery()) {
            return row.next() && row.getBoolean(1);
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
    public void write(Connection connection, Changes changes) throws SQLException {
        List<Account> accounts = changes.accounts();
        List<Entry> entries = changes.entries();
        List<Transfer> transfers = changes.transfers();

        List<Object> values = new ArrayList<>(24);
        if (!entries.isEmpty()) {
            long[] ids = longs(accounts, Account::id);
            Collections.addAll(values, longs(accounts, Account::balance), ids, longs(accounts, Account::lastEntry));
            Collections.addAll(values, ids, longs(accounts, Account::lastEntryMicros), ids, ids);
            Collections.addAll(values, longs(entries, Entry::account), longs(entries, Entry::sequence));
            values.add(texts(entries, Entry::transferId));
            values.add(longs(entries, Entry::leg));
            values.add(longs(entries, Entry::counterparty));
            values.add(longs(entries, Entry::amount));
            values.add(longs(entries, Entry::balance));
            values.add(texts(entries, Entry::reference));
            values.add(longs(entries, entry -> Micros.of(entry.time())));
        }
        if (!transfers.isEmpty()) {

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
            values.add(longs(transfers, t -> Micros.of(t.time())));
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
