package dev.handfast.ledger.audit;

import dev.handfast.ledger.model.Leg;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.PriorityQueue;

/** Merges all shards' transfers and entries in order of transfer id, and checks that each has exactly its entries. */
final class LegAudit {

    private record Side(int leg, long account, long amount) {}

    /** One shard's transfers or entries, at its current row. */
    private static final class Cursor {
        final ResultSet row;
        final boolean entries;
        String id = "";

        Cursor(ResultSet row, boolean entries) {
            this.row = row;
            this.entries = entries;
        }
    }

    private static final String TRANSFERS = "SELECT id, legs, refusal FROM ledger.transfer ORDER BY id";
    private static final String ENTRIES =
            "SELECT transfer_id, leg, account, amount FROM ledger.entry ORDER BY transfer_id";

    /** More than any transfer has, so a longer list is wrong already. */
    private static final int MAX_SIDES = 1_000;

    private final PriorityQueue<Cursor> cursors = new PriorityQueue<>(Comparator.comparing(cursor -> cursor.id));
    private final Auditor.Findings findings;

    private LegAudit(Auditor.Findings findings) {
        this.findings = findings;
    }

    /** Returns the number of stored transfers. The cursors end with their connections. */
    static long run(List<Connection> shards, Auditor.Findings findings) throws SQLException {
        LegAudit check = new LegAudit(findings);
        for (Connection shard : shards) {
            check.advance(new Cursor(Auditor.stream(shard, TRANSFERS), false));
            check.advance(new Cursor(Auditor.stream(shard, ENTRIES), true));
        }
        long transfers = 0;
        while (!check.cursors.isEmpty()) {
            transfers += check.next();
        }
        return transfers;
    }

    /** Checks the lowest id, and returns how many transfer rows it has. */
    private int next() throws SQLException {
        String id = cursors.element().id;
        List<Side> due = new ArrayList<>(2);
        List<Side> found = new ArrayList<>(2);
        int rows = 0;
        while (!cursors.isEmpty() && cursors.element().id.equals(id)) {
            Cursor cursor = cursors.remove();
            ResultSet row = cursor.row;
            if (!cursor.entries) {
                rows++;
                if (row.getString(3) == null) {
                    addSides(id, row.getString(2), due);
                }
            } else if (found.size() < MAX_SIDES) {
                found.add(new Side(row.getInt(2), row.getLong(3), row.getLong(4)));
            }
            advance(cursor);
        }
        if (rows != 1) {
            findings.add("Transfer %s has %s entries, and is stored %s times.".formatted(id, found.size(), rows));
            return rows;
        }
        for (Side side : due) {
            if (!found.remove(side)) {
                findings.add("Transfer %s lacks its entry of %s on account %s."
                        .formatted(id, side.amount(), side.account()));
            }
        }
        found.forEach(side -> findings.add("Transfer %s has an entry of %s on account %s that is none of its legs."
                .formatted(id, side.amount(), side.account())));
        return rows;
    }

    private void addSides(String id, String text, List<Side> sides) {
        try {
            List<Leg> legs = Leg.parse(text);
            for (int i = 0; i < legs.size(); i++) {
                sides.add(new Side(i, legs.get(i).from(), -legs.get(i).amount()));
                sides.add(new Side(i, legs.get(i).to(), legs.get(i).amount()));
            }
        } catch (IllegalArgumentException | IndexOutOfBoundsException e) {
            findings.add("The legs of transfer %s cannot be read.".formatted(id));
        }
    }

    private void advance(Cursor cursor) throws SQLException {
        if (cursor.row.next()) {
            cursor.id = cursor.row.getString(1);
            cursors.add(cursor);
        }
    }
}
