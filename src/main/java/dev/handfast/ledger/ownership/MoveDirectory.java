package dev.handfast.ledger.ownership;

import dev.handfast.ledger.model.ranges.Move;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;

/** The moves that have work left, as this instance last read them from any shard. Like the routes, it is only a hint. */
public final class MoveDirectory {

    /** By move, and then by shard. */
    private final Map<String, Map<String, Move>> rows = new TreeMap<>();

    MoveDirectory() {}

    /** Takes in a shard's row. A move is forgotten once no row that has been seen has work left. */
    public synchronized void learn(String shard, Move row) {
        Map<String, Move> byShard = rows.computeIfAbsent(row.id(), id -> new HashMap<>());
        byShard.merge(shard, row, Move::update);
        if (byShard.values().stream().allMatch(one -> one.leftoversOn().isEmpty())) {
            rows.remove(row.id());
        }
    }

    /** Oldest first. */
    public synchronized List<Move> open() {
        return rows.values().stream()
                .flatMap(byShard -> byShard.values().stream().reduce(Move::merge).stream())
                .sorted(Comparator.comparing(Move::started))
                .toList();
    }

    public synchronized Set<String> openIds() {
        return Set.copyOf(rows.keySet());
    }

    synchronized boolean isTarget(String database) {
        return rows.values().stream()
                .flatMap(byShard -> byShard.values().stream())
                .anyMatch(row -> row.target().equals(database));
    }

    public synchronized boolean hasLeftovers(String id, String shard) {
        Move row = rows.getOrDefault(id, Map.of()).get(shard);
        return row != null && !row.leftoversOn().isEmpty();
    }

    /** Adds what is known here to rows that have just been read, which may be those of only some shards. */
    public synchronized Move complete(Move read) {
        return rows.getOrDefault(read.id(), Map.of()).values().stream().reduce(read, Move::merge);
    }
}
