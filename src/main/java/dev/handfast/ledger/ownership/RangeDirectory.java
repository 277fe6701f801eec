package dev.handfast.ledger.ownership;

import dev.handfast.ledger.model.ranges.RangeFinding;
import dev.handfast.ledger.model.ranges.RangeOwner;
import dev.handfast.ledger.model.ranges.ShardRanges;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Where this instance looks for an id: the latest that it has read from any shard. It may be behind, so it is only a hint. */
final class RangeDirectory {

    private final ShardRanges settings;
    private final Map<String, ShardRanges> copies = new HashMap<>();
    private volatile List<RangeFinding> findings = List.of();
    private volatile ShardRanges stored = ShardRanges.NONE;
    private volatile ShardRanges routes;

    RangeDirectory(ShardRanges settings) {
        this.settings = settings;
        routes = settings;
    }

    ShardRanges settings() {
        return settings;
    }

    ShardRanges stored() {
        return stored;
    }

    /** The same object for as long as nothing changes. Ids that two shards claim lead to a name that is no shard's. */
    ShardRanges routes() {
        return routes;
    }

    synchronized void learn(String shard, ShardRanges copy) {
        if (!copy.equals(copies.put(shard, copy))) {
            stored = ShardRanges.merge(copies);
            reroute();
        }
    }

    synchronized boolean hasMap(String shard) {
        return !copies.getOrDefault(shard, ShardRanges.NONE).isEmpty();
    }

    /** What the last check of the map has found. */
    List<RangeFinding> findings() {
        return findings;
    }

    synchronized void setFindings(List<RangeFinding> latest) {
        findings = latest;
        reroute();
    }

    /** Whether the shard is new, and may not take its first ids yet. */
    boolean isKeptOut(String shard) {
        List<RangeFinding> latest = findings;
        return !latest.isEmpty()
                && !hasMap(shard)
                && latest.stream()
                        .anyMatch(found -> found.kind() == RangeFinding.Kind.WAITING
                                && found.other().equals(shard));
    }

    /** Whether the settings give the id to a shard that has yet to take it. */
    boolean isChangingHands(long id) {
        String wanted = settings.shardOf(id);
        return wanted != null
                && !wanted.equals(stored.shardOf(id))
                && findings.stream()
                        .anyMatch(found -> found.kind() == RangeFinding.Kind.WAITING
                                && found.ids().first() <= id
                                && id <= found.ids().last());
    }

    private void reroute() {
        ShardRanges barred = new ShardRanges(findings.stream()
                .filter(found -> found.kind() == RangeFinding.Kind.CONTESTED)
                .map(found -> new ShardRanges.Claim(
                        found.ids(), new RangeOwner(found.shard() + " or " + found.other(), Long.MAX_VALUE, Set.of())))
                .toList());
        ShardRanges next = stored.isEmpty() ? settings : ShardRanges.merge(Map.of("stored", stored, "barred", barred));
        if (!next.equals(routes)) {
            routes = next;
        }
    }
}
