package dev.handfast.ledger.store.sql;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Transfer;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The SQL of a batch on one shard, which differs by product. */
public interface ShardStore {

    /** How long a batch waits for a row that another transaction holds. */
    int LOCK_WAIT_MILLIS = 100;

    /** How the map of a shard is locked, until the transaction ends. */
    enum MapLock {
        /** Keeps it from changing. Gives up at once, and without an error, if it is being changed. */
        SHARED_IF_FREE,
        /** The same for a read, as the first statement of its transaction. Waits briefly, and then fails. */
        SHARED,
        /** For changing it. Waits briefly, and then fails. */
        EXCLUSIVE
    }

    /**
     * What a batch has found on one shard. An account that is neither locked nor busy is not there.
     *
     * @param nowMicros by the shard's clock
     */
    record Found(Map<Long, Account> locked, Set<Long> busy, Map<IdempotencyKey, Transfer> earlier, long nowMicros) {}

    /** How much a shard holds. The bytes include space that deleted rows have left for new ones. */
    record Size(long accounts, long bytes) {}

    /** The store for a product as JDBC names it, or null if that cannot hold the ledger. */
    static @Nullable ShardStore of(String product) {
        return switch (product) {
            case "PostgreSQL" -> new PostgresStore();
            case "H2" -> new H2Store();
            default -> null;
        };
    }

    /**
     * Locks the accounts in the given order, and only then reads their states and looks for the keys, so that it sees whatever the last
     * holder of a lock stored.
     *
     * @param wait whether to wait briefly for a busy row and then fail, instead of passing over it
     */
    Found lock(Connection connection, long[] accounts, List<IdempotencyKey> keys, boolean wait) throws SQLException;

    /** Returns whether it got the lock. Read the map in a later statement. */
    boolean lockMap(Connection connection, MapLock how) throws SQLException;

    /** Whether a process of a release that knows no map is connected. It would deny ids that are added now. */
    boolean hasInstanceWithoutMap(Connection connection) throws SQLException;

    void write(Connection connection, Changes changes) throws SQLException;

    /** For the rest of the transaction, waits for locks only briefly, and reads each page of a table through its index. */
    void beginMoveWork(Connection connection) throws SQLException;

    /** Above a million, the accounts may be an estimate. */
    Size size(Connection connection) throws SQLException;

    /** The committed transfers and placements of holds that have these keys. */
    Map<IdempotencyKey, Transfer> find(Connection connection, List<IdempotencyKey> keys) throws SQLException;

    /** Whether an unended transaction has inserted this id or this key. Leaves nothing behind. */
    boolean isBeingWritten(Connection connection, String id, long payer, @Nullable String key) throws SQLException;

    /** The accounts that a prepared branch has locked, as far as the product can tell. */
    List<Long> heldBy(Connection connection, String gid) throws SQLException;
}
