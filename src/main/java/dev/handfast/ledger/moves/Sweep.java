package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.store.sql.HistoryIndex;
import dev.handfast.ledger.store.sql.RangeRows;
import java.sql.Connection;
import java.sql.SQLException;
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
 */
record Sweep(long sweptTo, @Nullable IdSpan ids, HistoryIndex index, HistoryIndex.Position position) {

    private static final int ROWS = 4_000;

    static Sweep after(long id) {
        return new Sweep(id, null, HistoryIndex.ENTRIES, new HistoryIndex.Position(id, null));
    }

    /** Removes one page, among the ids up to {@code lastId}. The caller holds the move's row. */
    Sweep page(String shard, Connection connection, long lastId) throws SQLException {
        List<IdSpan> foreign = RangeRows.read(connection).outside(shard, new IdSpan(sweptTo + 1, lastId));
        if (foreign.isEmpty()) {
            return after(lastId);
        }
        IdSpan first = foreign.get(0);
        boolean goesOn = ids != null && ids.first() == first.first() && ids.last() <= first.last();
        Sweep start =
                goesOn ? this : new Sweep(sweptTo, first, HistoryIndex.ENTRIES, HistoryIndex.Position.before(first));
        return start.remove(connection);
    }

    private Sweep remove(Connection connection) throws SQLException {
        IdSpan span = Objects.requireNonNull(ids);
        HistoryIndex.Page page = index.page(connection, position, span.last(), ROWS, ROWS);
        index.delete(connection, position, page);
        if (page.more()) {
            return new Sweep(sweptTo, span, index, page.end());
        }
        return index == HistoryIndex.KEYS
                ? after(span.last())
                : new Sweep(sweptTo, span, next(index), HistoryIndex.Position.before(span)).remove(connection);
    }

    private static HistoryIndex next(HistoryIndex index) {
        return Stream.of(HistoryIndex.values())
                .filter(other -> other.compareTo(index) > 0)
                .findFirst()
                .orElseThrow();
    }
}
