package dev.handfast.ledger.store;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.IdempotencyKey;
import dev.handfast.ledger.model.Transfer;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The SQL of a batch on one shard, which differs by product. */
public interface ShardStore {

    /** How long a batch waits for a row that another transaction holds. */
    int LOCK_WAIT_MILLIS = 100;

    /** What batches have found on their shards. An account that is neither locked nor busy does not exist. */
    record Found(Map<Long, Account> locked, Set<Long> busy, Map<IdempotencyKey, Transfer> earlier) {
        public Found() {
            this(new HashMap<>(), new HashSet<>(), new HashMap<>());
        }
    }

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
    void lock(Connection connection, long[] accounts, List<IdempotencyKey> keys, boolean wait, Found found)
            throws SQLException;

    void write(Connection connection, Changes changes, Instant time) throws SQLException;

    /** The committed transfers that have these keys. */
    Map<IdempotencyKey, Transfer> find(Connection connection, List<IdempotencyKey> keys) throws SQLException;

    /** Whether an unended transaction has inserted this id or this key. Leaves nothing behind. */
    boolean isBeingWritten(Connection connection, String id, long payer, @Nullable String key) throws SQLException;

    /** The accounts that a prepared branch has locked, as far as the product can tell. */
    List<Long> heldBy(Connection connection, String gid) throws SQLException;
}
