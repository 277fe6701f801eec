package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.port.RowStore;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.tables.Decoders;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** A whole batch in two round trips: the driver sends the statements of one string together. */
record PostgresStore(Sql sql) implements ProductStore {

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
                   (extract(epoch FROM clock_timestamp()) * 1000000)::bigint, (%s)""".formatted(VERSION);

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
    private static final String FIND =
            "SELECT t.* FROM unnest(?::bigint[], ?::text[], ?::int[]) AS k(account, key, longest), LATERAL ("
                    + SqlBookStore.transfers("k.longest") + "payer = k.account AND idempotency_key = k.key LIMIT 1) t";

    private static final String FIND_HOLDS =
            "SELECT h.* FROM unnest(?::bigint[], ?::text[]) AS k(payer, key), LATERAL (" + SqlBookStore.HOLDS
                    + "account = k.payer AND idempotency_key = k.key LIMIT 1) h";

    /** A statement of its own, since one that has waited for a lock would still see the state and the floor from before. */
    private static final String STATES = "SELECT f.*, " + Sql.columns(Tables.STATE) + " FROM (" + FLOOR
            + ") f LEFT JOIN ledger.account_state ON account = ANY (?::bigint[])";

    private static final String LOCK_FREE_ROWS = INDEX_PLANS + ";" + LOCK + " SKIP LOCKED) a ON true;" + STATES;
    private static final String LOCK_ALL_ROWS =
            INDEX_PLANS + ";" + SHORT_WAIT + ";" + LOCK + ") a ON true;" + USUAL_WAIT + ";" + STATES;

    /** A move's statistics are always wrong: its target was empty a moment ago, and one account may have most rows. */
    private static final String BEGIN = """
            SELECT (%s), set_config('lock_timeout', '300', true), set_config('jit', 'off', true),
                   set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
                   set_config('enable_hashjoin', 'off', true), set_config('enable_mergejoin', 'off', true),
                   set_config('enable_sort', 'off', true), set_config('enable_material', 'off', true)""".formatted(VERSION);

    @Override
    public void begin() {
        SqlFailures.requireKnownVersion(sql.shard, sql.one(BEGIN, row -> row.getInt(1)));
    }

    /** Closing the connection would not end a session that waits for a lock, so the server has to keep the limits. */
    @Override
    public String readLimits(int millis) {
        return "SELECT set_config('lock_timeout', '50', true), set_config('statement_timeout', '" + millis
                + "', true);";
    }

    @Override
    public Found lock(long[] accounts, Map<IdempotencyKey, Integer> keys, boolean wait) {
        List<Object> values = new ArrayList<>(List.<Object>of(accounts, accounts));
        String text = (wait ? LOCK_ALL_ROWS : LOCK_FREE_ROWS) + finding(keys, values);
        Found found = sql.queries(text, values, statement -> {
            Found locked = readLocks(statement);
            readKeys(statement, keys.keySet(), locked.earlier());
            return locked;
        });
        addTimes(found.locked());
        return found;
    }

    private Found readLocks(PreparedStatement statement) throws SQLException {
        ResultSet row = statement.getResultSet();
        row.next();
        SqlFailures.requireKnownVersion(sql.shard, row.getInt(5));
        long nowMicros = row.getLong(4);
        Map<Long, Account> locked = new HashMap<>();
        Set<Long> busy = new HashSet<>();
        for (row = nextRows(statement); row.next(); ) {
            if (row.getString(2) != null) {
                Account account = Decoders.account(Sql.row(Tables.ACCOUNT, row, 1), null);
                locked.put(account.id(), account.withLastEntryMicros(row.getLong(8)));
            } else if (row.getBoolean(7)) {
                busy.add(row.getLong(1));
            }
        }
        long floorMicros = 0;
        for (row = nextRows(statement); row.next(); ) {
            floorMicros = row.getLong(1);
            if (row.getObject(2) != null) {
                Row state = Sql.row(Tables.STATE, row, 2);
                locked.computeIfPresent(state.owner(), (id, account) -> account.with(Decoders.state(state)));
            }
        }
        return new Found(locked, busy, new HashMap<>(), nowMicros, floorMicros);
    }

    /** Needed once for an account that has moved here, or whose last entry was written by a release without that column. */
    private void addTimes(Map<Long, Account> locked) {
        long[] untimed = locked.values().stream()
                .filter(account -> account.lastEntryMicros() == 0 && account.lastEntry() > 0)
                .mapToLong(Account::id)
                .toArray();
        if (untimed.length > 0) {
            sql.rows(
                            "SELECT a.id, e.created_at FROM ledger.account a JOIN ledger.entry e ON e.account = a.id AND e.seq = a.last_seq WHERE a.id = ANY (?)",
                            row -> Map.entry(row.getLong(1), Micros.of(Sql.time(row, 2))),
                            (Object) untimed)
                    .forEach(last -> locked.computeIfPresent(
                            last.getKey(), (id, account) -> account.withLastEntryMicros(last.getValue())));
        }
    }

    @Override
    public Map<IdempotencyKey, Transfer> find(Map<IdempotencyKey, Integer> keys) {
        List<Object> values = new ArrayList<>();
        String text = INDEX_PLANS + finding(keys, values);
        return sql.queries(text, values, statement -> readKeys(statement, keys.keySet(), new HashMap<>()));
    }

    /** Returns the statements that look for these keys, and adds their values. */
    private static String finding(Map<IdempotencyKey, Integer> lengths, List<Object> values) {
        List<IdempotencyKey> keys = List.copyOf(lengths.keySet());
        List<IdempotencyKey> ofHolds =
                keys.stream().filter(IdempotencyKey::placesAHold).toList();
        if (!keys.isEmpty()) {
            values.add(PostgresWrite.longs(keys, IdempotencyKey::payer));
            values.add(keys.stream().map(IdempotencyKey::text).toArray(String[]::new));
            values.add(lengths.values().stream().mapToInt(Integer::intValue).toArray());
        }
        if (!ofHolds.isEmpty()) {
            values.add(PostgresWrite.longs(ofHolds, IdempotencyKey::payer));
            values.add(
                    ofHolds.stream().map(key -> IdempotencyKey.sent(key.text())).toArray(String[]::new));
        }
        return (keys.isEmpty() ? "" : ";" + FIND) + (ofHolds.isEmpty() ? "" : ";" + FIND_HOLDS);
    }

    private static Map<IdempotencyKey, Transfer> readKeys(
            PreparedStatement statement, Set<IdempotencyKey> keys, Map<IdempotencyKey, Transfer> found)
            throws SQLException {
        Consumer<Transfer> add =
                transfer -> found.put(Objects.requireNonNull(transfer.request().ownedKey()), transfer);
        if (!keys.isEmpty()) {
            Sql.all(nextRows(statement), SqlBookStore::transfer).forEach(add);
        }
        if (keys.stream().anyMatch(IdempotencyKey::placesAHold)) {
            Sql.all(nextRows(statement), SqlBookStore::hold).forEach(hold -> add.accept(hold.placement()));
        }
        return found;
    }

    private static ResultSet nextRows(PreparedStatement statement) throws SQLException {
        while (!statement.getMoreResults()) {
            if (statement.getUpdateCount() == -1) {
                throw new SQLException("A query returned no result");
            }
        }
        return statement.getResultSet();
    }

    @Override
    public void write(Changes changes) {
        PostgresWrite.write(sql, changes);
    }

    @Override
    public boolean lockMap(MapStore.Lock how) {
        if (how == MapStore.Lock.SHARED_IF_FREE) {
            return sql.exists("SELECT 1 WHERE pg_try_advisory_xact_lock_shared" + MAP_LOCK);
        }
        // A reader has no transaction of Handfast's, whose limits would free the lock if this process froze.
        sql.execute(
                how == MapStore.Lock.SHARED
                        ? "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = 5000;"
                                + "SET LOCAL lock_timeout = 500; SELECT pg_advisory_xact_lock_shared" + MAP_LOCK
                        : "SELECT pg_advisory_xact_lock" + MAP_LOCK);
        return true;
    }

    @Override
    public boolean hasInstanceWithoutMap() {
        return sql.one(WITHOUT_MAP, row -> row.getBoolean(1));
    }

    @Override
    public RowStore.Size size() {
        String bytes = Tables.all().stream()
                .map(table -> "pg_total_relation_size('" + table.name() + "')")
                .collect(Collectors.joining(" + "));
        String query =
                "SELECT CASE WHEN reltuples > 1e6 THEN reltuples::bigint ELSE (SELECT count(*) FROM ledger.account) END, "
                        + bytes + " FROM pg_class WHERE oid = 'ledger.account'::regclass";
        return sql.one(query, row -> new RowStore.Size(row.getLong(1), row.getLong(2)));
    }

    /** information_schema would hide the tables of other users. */
    @Override
    public String foreignKeys() {
        return """
                SELECT quote_ident(conname), (SELECT relnamespace::regnamespace || '.' || quote_ident(relname) FROM pg_class WHERE oid = conrelid),
                    (SELECT quote_ident(attname) FROM pg_attribute WHERE attrelid = conrelid AND attnum = k.own), 'ledger.' || c.relname,
                    (SELECT quote_ident(attname) FROM pg_attribute WHERE attrelid = confrelid AND attnum = k.other)
                FROM pg_constraint JOIN pg_class c ON c.oid = confrelid, unnest(conkey, confkey) k(own, other)
                WHERE contype = 'f' AND c.relnamespace = 'ledger'::regnamespace""";
    }

    @Override
    public boolean showsAllRowsOf(String table) {
        return sql.exists("""
                SELECT 1 FROM pg_class WHERE relnamespace::regnamespace || '.' || quote_ident(relname) = ?
                AND has_schema_privilege(relnamespace, 'USAGE') AND has_table_privilege(oid, 'SELECT') AND NOT row_security_active(oid)""", table);
    }

    @Override
    public String storedColumns() {
        return """
                SELECT 'ledger.' || relname, attname FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
                WHERE relnamespace = 'ledger'::regnamespace AND relkind IN ('r', 'p') AND attnum > 0 AND NOT attisdropped AND attgenerated = ''""";
    }

    @Override
    public boolean isBeingWritten(String id, long payer, @Nullable String key) {
        return sql.rolledBack(local -> {
            // The second limit frees the key if this process freezes.
            local.execute("SET LOCAL lock_timeout = 10; SET LOCAL idle_in_transaction_session_timeout = 5000");
            return ProductStore.insertCollides(local, id, payer, key);
        });
    }

    /** Each of the ledger's transactions reads the version, which tells it from a user's that merely refers to a row. */
    @Override
    public Set<String> unended(Table<?> table) {
        String query = """
                SELECT virtualtransaction FROM pg_locks
                WHERE database = (SELECT oid FROM pg_database WHERE datname = current_database())
                  AND (relation = 'ledger.shard'::regclass OR (relation = ?::regclass AND mode IN ('RowShareLock', 'RowExclusiveLock')))
                GROUP BY virtualtransaction HAVING count(DISTINCT relation) = 2""";
        return Set.copyOf(sql.rows(query, row -> row.getString(1), table.name()));
    }

    @Override
    public List<Long> heldBy(String gid) {
        String query =
                "SELECT id FROM ledger.account WHERE xmax = (SELECT transaction FROM pg_prepared_xacts WHERE gid = ?) LIMIT ?";
        return sql.rows(query, row -> row.getLong(1), gid, MAX_HELD_ACCOUNTS);
    }
}
