package dev.handfast.ledger.store;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Transfer;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.ArrayList;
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

    /**
     * What a batch writes on one shard.
     *
     * @param accounts in ascending order of id
     */
    record Changes(List<Account> accounts, List<Entry> entries, List<Transfer> transfers) {
        public Changes() {
            this(new ArrayList<>(), new ArrayList<>(), new ArrayList<>());
        }
    }

    /**
     * Locks the accounts in the given order, and only then looks for the keys, so that it sees whatever the last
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

    /** The committed transfers that have these keys. */
    Map<IdempotencyKey, Transfer> find(Connection connection, List<IdempotencyKey> keys) throws SQLException;

    /** Whether an unended transaction has inserted this id or this key. Leaves nothing behind. */
    boolean isBeingWritten(Connection connection, String id, long payer, @Nullable String key) throws SQLException;

    /** The accounts that a prepared branch has locked, as far as the product can tell. */
    List<Long> heldBy(Connection connection, String gid) throws SQLException;
}
