package dev.handfast.ledger.sql;

import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.TimeMark;
import dev.handfast.ledger.port.BookStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

/**
 * Up to an account's last {@link TimeMark}, the marks lead the way. After that its entries are in order of time, and
 * are searched by their numbers, so no index by time is needed.
 */
final class EntryTimes implements BookStore.Timeline {

    /** So few entries are read through, and not worth marking. */
    private static final int FEW = 2 * TimeMark.SPACING;

    private static final int MARKS_AT_ONCE = 400;
    private static final int PROBES = 15;

    private static final String PROBE =
            "SELECT v.n, (SELECT created_at FROM ledger.entry WHERE account = ? AND seq = CAST(? AS bigint) + CAST(? AS bigint) * v.n) FROM "
                    + Sql.values(IntStream.rangeClosed(1, PROBES).boxed().toList(), String::valueOf) + " v(n)";

    private static final String BLOCKS =
            "SELECT max(seq), max(created_at) FROM ledger.entry WHERE account = ? AND seq > ? AND seq <= ?"
                    + " GROUP BY (seq - 1) / " + TimeMark.SPACING + " ORDER BY 1";

    private final Sql sql;
    private final Account account;
    private final TimeMark top;

    EntryTimes(Sql sql, Account account) {
        this.sql = sql;
        this.account = account;
        top = sql.first(
                        "SELECT seq, reached, in_order FROM ledger.time_mark WHERE account = ? ORDER BY account DESC, seq DESC LIMIT 1",
                        row -> new TimeMark(account.id(), row.getLong(1), row.getLong(2), row.getLong(3) == 1),
                        account.id())
                .orElse(new TimeMark(account.id(), 0, 0, false));
    }

    @Override
    public List<TimeMark> missingMarks() {
        if (top.last() || account.lastEntry() - top.sequence() <= FEW) {
            return List.of();
        }
        long end = Math.min(account.lastEntry(), top.sequence() + (long) MARKS_AT_ONCE * TimeMark.SPACING);
        List<TimeMark> marks = new ArrayList<>();
        long reached = top.reachedMicros();
        Sql.RowReader<Map.Entry<Long, Long>> latestTime = row -> Map.entry(row.getLong(1), Micros.of(Sql.time(row, 2)));
        for (Map.Entry<Long, Long> block : sql.rows(BLOCKS, latestTime, account.id(), top.sequence(), end)) {
            reached = Math.max(reached, block.getValue());
            marks.add(new TimeMark(account.id(), block.getKey(), reached, block.getKey() == account.lastEntry()));
        }
        return marks;
    }

    @Override
    public long countBefore(long micros) {
        if (top.sequence() > 0 && top.reachedMicros() >= micros) {
            String query =
                    "SELECT seq FROM ledger.time_mark WHERE account = ? AND reached >= ? AND seq > 0 ORDER BY account, reached, seq LIMIT 1";
            long mark = sql.first(query, row -> row.getLong(1), account.id(), micros)
                    .orElse(0L);
            return Math.min(account.lastEntry(), readThrough(mark - TimeMark.SPACING, mark, micros));
        }
        long before = top.sequence();
        long last = account.lastEntry();
        while (top.last() && last - before > FEW) {
            long from = before;
            long step = (last - before) / (PROBES + 1);
            Sql.RowReader<Map.Entry<Long, Boolean>> hasReached = row -> Map.entry(
                    from + step * row.getLong(1), row.getObject(2) == null || Micros.of(Sql.time(row, 2)) >= micros);
            for (Map.Entry<Long, Boolean> probe : sql.rows(PROBE, hasReached, account.id(), from, step)) {
                if (probe.getValue()) {
                    last = Math.min(last, probe.getKey());
                } else {
                    before = Math.max(before, probe.getKey());
                }
            }
        }
        return readThrough(before, last, micros);
    }

    /** The same count, given that it lies from {@code least} to {@code most}. */
    private long readThrough(long least, long most, long micros) {
        String query =
                "SELECT seq - 1 FROM ledger.entry WHERE account = ? AND seq > ? AND seq <= ? AND created_at >= ? ORDER BY account, seq LIMIT 1";
        return sql.first(query, row -> row.getLong(1), account.id(), least, most, Micros.toInstant(micros))
                .orElse(most);
    }
}
