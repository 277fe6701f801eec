package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.AccountState;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.Transfer;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A whole batch in two round trips: the driver sends the statements of one string together. */
final class PostgresStore implements ShardStore {

    private static final int MAX_HELD_ACCOUNTS = 10_000;

    static final String SHORT_WAIT = "SET LOCAL lock_timeout = " + LOCK_WAIT_MILLIS;
    static final String USUAL_WAIT = "SET LOCAL lock_timeout TO DEFAULT";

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

    private static final String FIND_HOLDS =
            "SELECT h.* FROM unnest(?::bigint[], ?::text[]) AS k(payer, key), LATERAL (SELECT " + HoldRows.HOLD
                    + " FROM ledger.hold WHERE account = k.payer AND idempotency_key = k.key LIMIT 1) h";

    /** A statement of its own, since one that has waited for a lock would still see the state from before. */
    private static final String STATES =
            "SELECT " + LedgerRows.STATE + " FROM ledger.account_state WHERE account = ANY (?::bigint[])";

    private static final String LOCK_FREE_ROWS = INDEX_PLANS + ";" + LOCK + " SKIP LOCKED) a ON true;" + STATES;
    private static final String LOCK_ALL_ROWS =
            INDEX_PLANS + ";" + SHORT_WAIT + ";" + LOCK + ") a ON true;" + USUAL_WAIT + ";" + STATES;

    /** A move's statistics are always wrong: its target was empty a moment ago, and one account may have most rows. */
    private static final String MOVE_WORK = """
            SELECT set_config('lock_timeout', '300', true), set_config('jit', 'off', true),
                   set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
                   set_config('enable_hashjoin', 'off', true), set_config('enable_mergejoin', 'off', true),
                   set_config('enable_sort', 'off', true), set_config('enable_material', 'off', true)""";

    private static final String SIZE = """
            SELECT CASE WHEN reltuples > 1e6 THEN reltuples::bigint ELSE (SELECT count(*) FROM ledger.account) END,
                   pg_total_relation_size(oid) + pg_total_relation_size('ledger.entry') + pg_total_relation_size('ledger.transfer')
                + pg_total_relation_size('ledger.hold') + pg_total_relation_size('ledger.reversal')
                + pg_total_relation_size('ledger.transfer_purpose')
            FROM pg_class WHERE oid = 'ledger.account'::regclass""";

    @Override
    public Found lock(Connection connection, long[] accounts, List<IdempotencyKey> keys, boolean wait)
            throws SQLException {
        try (PreparedStatement statement =
                connection.prepareStatement((wait ? LOCK_ALL_ROWS : LOCK_FREE_ROWS) + finding(keys))) {
            statement.setObject(1, accounts);
            statement.setObject(2, accounts);
            bindKeys(statement, 3, keys);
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
            try (ResultSet row = nextRows(statement)) {
                while (row.next()) {
                    AccountState state = LedgerRows.state(row, 2);
                    found.locked().computeIfPresent(row.getLong(1), (id, account) -> account.with(state));
                }
            }
            readKeys(statement, keys, found.earlier());
            if (!untimed.isEmpty()) {
                addTimes(connection, untimed, found.locked());
            }
            return found;
        }
    }

    /** Needed once for each account whose last entry was written by a release that kept no such time in its row. */
    private static void addTimes(Connection connection, List<Account> untimed, Map<Long, Account> locked)
            throws SQLException {
        Sql.rows(
                        connection,
                        "SELECT a.id, e.created_at FROM ledger.account a JOIN ledger.entry e ON e.account = a.id AND e.seq = a.last_seq WHERE a.id = ANY (?)",
                        row -> Map.entry(row.getLong(1), Micros.of(Sql.time(row, 2))),
                        (Object) PostgresWrite.longs(untimed, Account::id))
                .forEach(last -> locked.computeIfPresent(
                        last.getKey(), (id, account) -> account.withLastEntryMicros(last.getValue())));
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

    /** The statements that look for these keys. */
    private static String finding(List<IdempotencyKey> keys) {
        return (keys.isEmpty() ? "" : ";" + FIND) + (ofHolds(keys).isEmpty() ? "" : ";" + FIND_HOLDS);
    }

    private static List<IdempotencyKey> ofHolds(List<IdempotencyKey> keys) {
        return keys.stream().filter(IdempotencyKey::placesAHold).toList();
    }

    private static void bindKeys(PreparedStatement statement, int first, List<IdempotencyKey> keys)
            throws SQLException {
        if (!keys.isEmpty()) {
            statement.setObject(first, PostgresWrite.longs(keys, IdempotencyKey::payer));
            statement.setObject(
                    first + 1, keys.stream().map(IdempotencyKey::text).toArray(String[]::new));
        }
        List<IdempotencyKey> ofHolds = ofHolds(keys);
        if (!ofHolds.isEmpty()) {
            statement.setObject(first + 2, PostgresWrite.longs(ofHolds, IdempotencyKey::payer));
            statement.setObject(
                    first + 3,
                    ofHolds.stream().map(key -> IdempotencyKey.sent(key.text())).toArray(String[]::new));
        }
    }

    private static void readKeys(
            PreparedStatement statement, List<IdempotencyKey> keys, Map<IdempotencyKey, Transfer> found)
            throws SQLException {
        if (!keys.isEmpty()) {
            LedgerRows.collectByKey(nextRows(statement), LedgerRows::transfer, found);
        }
        if (!ofHolds(keys).isEmpty()) {
            LedgerRows.collectByKey(nextRows(statement), HoldRows::placement, found);
        }
    }

    @Override
    public void write(Connection connection, Changes changes) throws SQLException {
        PostgresWrite.write(connection, changes);
    }

    @Override
    public void beginMoveWork(Connection connection) throws SQLException {
        Sql.rows(connection, MOVE_WORK, row -> true);
    }

    @Override
    public Size size(Connection connection) throws SQLException {
        return Sql.rows(connection, SIZE, row -> new Size(row.getLong(1), row.getLong(2)))
                .get(0);
    }

    @Override
    public Map<IdempotencyKey, Transfer> find(Connection connection, List<IdempotencyKey> keys) throws SQLException {
        try (PreparedStatement statement = connection.prepareStatement(INDEX_PLANS + finding(keys))) {
            bindKeys(statement, 1, keys);
            statement.execute();
            Map<IdempotencyKey, Transfer> transfers = new HashMap<>();
            readKeys(statement, keys, transfers);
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
}
