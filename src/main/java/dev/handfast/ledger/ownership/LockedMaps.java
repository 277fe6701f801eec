package dev.handfast.ledger.ownership;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.port.Databases;
import java.util.Map;
import java.util.Objects;

/**
 * The maps that one transaction has locked exclusively. These are the only ways in which a stored map changes: by the
 * settings ({@link #store}), by a move ({@link #admit} and {@link #handOver}), and by {@link #retire}.
 */
public final class LockedMaps {

    private final Databases.Transaction transaction;
    private final RangeDirectory directory;
    private final Map<String, ShardRanges> copies;

    LockedMaps(Databases.Transaction transaction, RangeDirectory directory, Map<String, ShardRanges> copies) {
        this.transaction = transaction;
        this.directory = directory;
        this.copies = copies;
    }

    public ShardRanges copyOn(String shard) {
        return Objects.requireNonNull(copies.get(shard), "The map is not locked");
    }

    public ShardRanges merged() {
        return ShardRanges.merge(copies);
    }

    /** Returns whether that changed anything. */
    boolean store(String shard, ShardRanges map) {
        if (map.equals(copyOn(shard))) {
            return false;
        }
        transaction.on(shard).map().write(map);
        copies.put(shard, map);
        return true;
    }

    /** Gives the target of a move the whole map, and no ids. */
    public void admit(String target) {
        store(target, copyOn(target).informedBy(merged(), target));
    }

    /** The source must own all the ids. Their accounts' rows must move in the same transaction. */
    public void handOver(IdSpan ids, String source, String target) {
        ShardRanges handed = copyOn(source).handing(ids, target);
        // A shard that owned nothing has not heard of the ids that were added meanwhile, and must not deny them.
        ShardRanges informed = copyOn(target).informedBy(copyOn(source), target);
        store(source, handed);
        store(target, ShardRanges.merge(Map.of("", informed, target, handed.within(ids))));
    }

    /** From then on the shard takes no ids. It must own none. */
    public void retire(String shard) {
        transaction.on(shard).map().retire();
    }

    /** Sends this instance's requests the new way. Call it once the transaction has committed. */
    public void committed() {
        copies.forEach(directory::learn);
    }
}
