package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.port.RowStore.Position;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * How far one shard has got with removing a move's rows among ids that it does not own: what was left behind on a source,
 * or copied ahead to the target of a move that was cancelled. Starting again from the beginning does no harm.
 *
 * @param sweptTo the id up to which nothing is left
 * @param ids those that are being swept, if any
 * @param table its place among those that are swept
 */
record SweepCursor(long sweptTo, @Nullable IdSpan ids, int table, Position position) {

    private static final List<Table<?>> TABLES = Stream.concat(
                    Tables.that(Table.Travel.BY_SEQUENCE).stream(), Stream.of(Tables.TRANSFER))
            .toList();

    static SweepCursor after(long id) {
        return new SweepCursor(id, null, 0, new Position(id, null));
    }

    /** Among the ids up to {@code lastId} that the shard's own map gives to others. The caller holds the move's row. */
    SweepCursor removePage(Shard shard, ShardRanges map, long lastId, int rows) {
        if (sweptTo >= lastId) {
            return this;
        }
        List<IdSpan> foreign = map.outside(shard.name(), new IdSpan(sweptTo + 1, lastId));
        if (foreign.isEmpty()) {
            return after(lastId);
        }
        IdSpan first = foreign.get(0);
        boolean goesOn = ids != null && ids.first() == first.first() && ids.last() <= first.last();
        return (goesOn ? this : new SweepCursor(sweptTo, first, 0, Position.before(first))).remove(shard, rows);
    }

    private SweepCursor remove(Shard shard, int rows) {
        IdSpan span = Objects.requireNonNull(ids);
        Table<?> swept = TABLES.get(table);
        Scan scan = Scan.of(shard, swept, position, span.last(), rows, rows);
        shard.deleteTransfers(scan.transfers());
        if (swept != Tables.TRANSFER && !scan.end().equals(position)) {
            shard.rows().deleteScanned(swept, position, scan.end());
        }
        if (scan.more()) {
            return new SweepCursor(sweptTo, span, table, scan.end());
        }
        return table + 1 == TABLES.size()
                ? after(span.last())
                : new SweepCursor(sweptTo, span, table + 1, Position.before(span)).remove(shard, rows);
    }
}
