package dev.handfast.ledger.model.ranges;

import java.util.HashSet;
import java.util.Set;

/**
 * The shard that has some ids. Of two maps that differ about an id, the one with the higher version is the later.
 *
 * @param version 0 while only the settings give the ids to the shard, 1 once it has stored that, and one more each
 *     time they change hands
 * @param former the shards that have had them
 */
public record RangeOwner(String shard, long version, Set<String> former) {

    public RangeOwner {
        former = Set.copyOf(former);
    }

    static RangeOwner promised(String shard) {
        return new RangeOwner(shard, 0, Set.of());
    }

    RangeOwner confirmed() {
        return version == 0 ? handedTo(shard) : this;
    }

    RangeOwner handedTo(String next) {
        Set<String> before = new HashSet<>(former);
        before.add(shard);
        before.remove(next);
        return new RangeOwner(next, version + 1, before);
    }
}
