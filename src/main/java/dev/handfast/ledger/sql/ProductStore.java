package dev.handfast.ledger.sql;

import dev.handfast.ledger.port.BatchStore;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.ledger.port.RowStore;
import dev.handfast.ledger.port.ShardException;
import java.util.Objects;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The SQL that differs by database product. */
interface ProductStore extends BatchStore {

    String VERSION = "SELECT version FROM ledger.shard WHERE id = 1";

    String FLOOR = "SELECT COALESCE(max(micros), 0) FROM ledger.time_floor";

    /** For a product as JDBC names it, or null if that cannot hold the ledger. */
    static @Nullable Function<Sql, ProductStore> of(String product) {
        return switch (product) {
            case "PostgreSQL" -> PostgresStore::new;
            case "H2" -> H2Store::new;
            default -> null;
        };
    }

    /**
     * Begins any transaction but a batch. It checks the tables' version. From then on a lock is waited for only
     * briefly, and each page of a table is read through its index.
     */
    void begin();

    /** What goes before a query outside a transaction, so that it waits only briefly for a lock, and runs no longer than this. */
    String readLimits(int millis);

    boolean lockMap(MapStore.Lock how);

    boolean hasInstanceWithoutMap();

    RowStore.Size size();

    /** A query for each column of the foreign keys that lead into the schema: key, table, column, and then the table and column that it refers to. */
    String foreignKeys();

    boolean showsAllRowsOf(String table);

    /** A query for the table and name of each column in the schema that is not computed. */
    String storedColumns();

    /** Uncommitted rows are invisible, but an insert that would collide with one has to wait for it. */
    static boolean insertCollides(Sql local, String id, long payer, @Nullable String key) {
        try {
            local.update(
                    "INSERT INTO ledger.transfer (id, payer, idempotency_key, legs, created_at) VALUES (?, ?, NULLIF(?, ''), '', CURRENT_TIMESTAMP)",
                    id,
                    payer,
                    Objects.toString(key, ""));
            return false;
        } catch (ShardException failure) {
            if (failure.kind().isContention()) {
                return true;
            }
            throw failure;
        }
    }
}
