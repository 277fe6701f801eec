package dev.handfast.ledger.port;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.transfers.IdempotencyKey;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.tables.Table;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Locks accounts, and writes. On PostgreSQL {@link #lock} and {@link #write} are one round trip each. */
public interface BatchStore {

    /** How long a batch waits for a row that another transaction holds. */
    int LOCK_WAIT_MILLIS = 100;

    /** An account that is neither locked nor busy is not there. The time is by the shard's clock, right or wrong. */
    record Found(
            Map<Long, Account> locked,
            Set<Long> busy,
            Map<IdempotencyKey, Transfer> earlier,
            long nowMicros,
            long floorMicros) {}

    /**
     * Locks the accounts in the given order. Only then does it read their states and the floor, and look for the keys, so it sees
     * whatever the last holder of a lock stored. It fails on tables of a later version.
     *
     * @param keys each with a length, above which a transfer's metadata may be left {@link Metadata#UNREAD}
     * @param wait whether to wait briefly for a busy row and then fail, instead of passing over it
     */
    Found lock(long[] accounts, Map<IdempotencyKey, Integer> keys, boolean wait);

    void write(Changes changes);

    /** The committed transfers and placements of holds that have these keys, which are as for {@link #lock}. */
    Map<IdempotencyKey, Transfer> find(Map<IdempotencyKey, Integer> keys);

    /** Whether any transaction, ended or not, has inserted a transfer with this id or this key. Not inside one. */
    boolean isBeingWritten(String id, long payer, @Nullable String key);

    /**
     * Names the transactions that have locked or written rows of the table and not ended, and perhaps others. A name may
     * change when its transaction is prepared, and may be used again.
     */
    Set<String> unended(Table<?> table);

    /** The accounts that a prepared branch has locked, as far as the product can tell. */
    List<Long> heldBy(String gid);
}
