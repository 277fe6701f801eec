package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.events.FeedPart;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.port.RowStore;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.tables.Row;
import dev.handfast.ledger.tables.Table;
import java.sql.SQLException;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** One statement for each row, since an embedded database has no round trips to save. */
record H2Store(Sql sql) implements ProductStore {

    private static final String LOCK = "SELECT id FROM ledger.account WHERE id = ? FOR UPDATE ";

    /** H2 always prefers an index, and its sessions have a lock timeout. */
    @Override
    public void begin() {
        SqlFailures.requireKnownVersion(sql.shard, sql.one(VERSION, row -> row.getInt(1)));
    }

    /** A read waits for no lock here. */
    @Override
    public String readLimits(int millis) {
        return "";
    }

    @Override
    public Found lock(long[] accounts, Map<IdempotencyKey, Integer> keys, boolean wait) {
        begin();
        BookStore books = new SqlBookStore(sql);
        Map<Long, Account> locked = new HashMap<>();
        Set<Long> busy = new HashSet<>();
        for (long id : accounts) {
            boolean free = sql.exists(LOCK + (wait ? "WAIT " + LOCK_WAIT_MILLIS / 1000.0 : "SKIP LOCKED"), id);
            Account account = books.account(id).orElse(null);
            if (account != null && free) {
                List<Entry> last = books.entries(id, account.lastEntry() - 1, account.lastEntry());
                long lastMicros = last.isEmpty() ? 0 : Micros.of(last.get(0).time());
                locked.put(id, account.withLastEntryMicros(lastMicros).with(Opening.UNKNOWN));
            } else if (account != null) {
                busy.add(id);
            }
        }
        return new Found(locked, busy, find(keys), books.nowMicros(), books.floorMicros());
    }

    /** H2 has no share lock, so readers too wait for each other, and for longer. */
    @Override
    public boolean lockMap(MapStore.Lock how) {
        return sql.exists("SELECT id FROM ledger.shard FOR UPDATE "
                + (how == MapStore.Lock.SHARED_IF_FREE ? "SKIP LOCKED" : "WAIT 2"));
    }

    /** Only one process can have an embedded database open. */
    @Override
    public boolean hasInstanceWithoutMap() {
        return false;
    }

    @Override
    public Map<IdempotencyKey, Transfer> find(Map<IdempotencyKey, Integer> keys) {
        Map<IdempotencyKey, Transfer> found = new HashMap<>();
        BookStore books = new SqlBookStore(sql);
        for (IdempotencyKey key : keys.keySet()) {
            String query = SqlBookStore.transfers("CAST(? AS integer)") + "payer = ? AND idempotency_key = ?";
            sql.first(query, SqlBookStore::transfer, Objects.requireNonNull(keys.get(key)), key.payer(), key.text())
                    .or(() -> key.placesAHold()
                            ? books.withKey(true, key.payer(), IdempotencyKey.sent(key.text()))
                            : Optional.empty())
                    .ifPresent(earlier -> found.put(key, earlier));
        }
        return found;
    }

    @Override
    public void write(Changes changes) {
        String update = "UPDATE ledger.account SET balance = ?, last_seq = ?, overdraft_limit = ? WHERE id = ?";
        for (Account account : changes.updated()) {
            changeOneRow(update, account.balance(), account.lastEntry(), account.overdraftLimit(), account.id());
        }
        for (FeedPart part : changes.feed()) {
            changeOneRow("INSERT INTO ledger.new_event (events, body) VALUES (?, ?)", part.events(), part.text());
        }
        if (changes.floorMicros() > 0) {
            raiseFloor(changes.floorMicros());
        }
        for (Table<?> table : changes.tables()) {
            int width = table.columns().size();
            String into = " INTO " + table.name() + " (" + Sql.columns(table) + ")";
            String insert = (table.replacedBy().isEmpty()
                            ? "INSERT" + into
                            : "MERGE" + into + " KEY (" + String.join(", ", table.replacedBy()) + ")")
                    + " VALUES (?" + ", ?".repeat(width - 1) + ")";
            for (Row row : changes.rowsOf(table)) {
                changeOneRow(
                        insert, IntStream.range(0, width).mapToObj(row::get).toArray());
            }
        }
    }

    private void raiseFloor(long micros) {
        if (micros > new SqlBookStore(sql).floorMicros()) {
            // Another transaction may be storing the same floor, and a MERGE waits for it instead of failing.
            changeOneRow("MERGE INTO ledger.time_floor KEY (micros) VALUES (?)", micros);
            List<Long> lower = sql.rows(
                    "SELECT micros FROM ledger.time_floor WHERE micros < ? FOR UPDATE SKIP LOCKED",
                    row -> row.getLong(1),
                    micros);
            sql.batch("DELETE FROM ledger.time_floor WHERE micros = ?", lower, List::of);
        }
    }

    private void changeOneRow(String statement, Object... values) {
        if (sql.update(statement, values) != 1) {
            throw SqlFailures.translate(sql.shard, new SQLException("A statement did not change exactly one row"));
        }
    }

    @Override
    public RowStore.Size size() {
        return sql.one(
                "SELECT (SELECT count(*) FROM ledger.account), (SELECT CAST(setting_value AS bigint) FROM information_schema.settings WHERE setting_name = 'info.FILE_SIZE')",
                row -> new RowStore.Size(row.getLong(1), row.getLong(2)));
    }

    @Override
    public String foreignKeys() {
        return """
                SELECT r.constraint_name, QUOTE_IDENT(u.table_schema) || '.' || QUOTE_IDENT(u.table_name), QUOTE_IDENT(u.column_name),
                    'ledger.' || t.table_name, QUOTE_IDENT(t.column_name)
                FROM information_schema.referential_constraints r
                JOIN information_schema.key_column_usage u ON u.constraint_schema = r.constraint_schema AND u.constraint_name = r.constraint_name
                JOIN information_schema.key_column_usage t ON t.constraint_schema = r.unique_constraint_schema
                    AND t.constraint_name = r.unique_constraint_name AND t.ordinal_position = u.position_in_unique_constraint
                WHERE lower(t.table_schema) = 'ledger'""";
    }

    @Override
    public boolean showsAllRowsOf(String table) {
        return true;
    }

    @Override
    public String storedColumns() {
        return "SELECT 'ledger.' || table_name, column_name FROM information_schema.columns WHERE lower(table_schema) = 'ledger' AND is_generated = 'NEVER'";
    }

    @Override
    public boolean isBeingWritten(String id, long payer, @Nullable String key) {
        return sql.rolledBack(local -> {
            // H2's lock timeout belongs to the session, so it is put back by hand.
            int usual = local.one("SELECT LOCK_TIMEOUT()", row -> row.getInt(1));
            local.execute("SET LOCK_TIMEOUT 10");
            try {
                return ProductStore.insertCollides(local, id, payer, key);
            } finally {
                local.execute("SET LOCK_TIMEOUT " + usual);
            }
        });
    }

    /** Whatever they have written. The sessions are read first, since a transaction goes from there to the other list. */
    @Override
    public Set<String> unended(Table<?> table) {
        String query =
                "SELECT CAST(session_id AS varchar) FROM information_schema.sessions WHERE contains_uncommitted UNION ALL SELECT transaction_name FROM information_schema.in_doubt";
        return Set.copyOf(sql.rows(query, row -> row.getString(1)));
    }

    /** H2 does not show which transaction holds a row. */
    @Override
    public List<Long> heldBy(String gid) {
        return List.of();
    }
}
