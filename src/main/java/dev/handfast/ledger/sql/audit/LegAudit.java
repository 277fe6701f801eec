package dev.handfast.ledger.sql.audit;

import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.PriorityQueue;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Merges all shards' rows in order of transfer id. Each transfer must have exactly its entries, a reversal exactly
 * one link from the original that it names, and nothing may lie beside a transfer that is not there.
 */
final class LegAudit {

    private record Side(int leg, long account, long amount) {}

    private record Link(String original, long amount) {}

    /** Rows whose first column is a transfer's id. The query takes a condition on the column of accounts. */
    private enum Source {
        TRANSFERS("SELECT id, legs, refusal FROM ledger.transfer WHERE %s ORDER BY id", "payer"),
        ENTRIES("SELECT transfer_id, leg, account, amount FROM ledger.entry WHERE %s ORDER BY transfer_id", "account"),
        PURPOSES("SELECT transfer_id, purpose FROM ledger.transfer_purpose WHERE %s ORDER BY transfer_id", "payer"),
        DETAILS("SELECT transfer_id FROM ledger.transfer_detail WHERE %s ORDER BY transfer_id", "payer"),
        REVERSALS(
                "SELECT transfer_id, original_id, amount FROM ledger.reversal WHERE %s ORDER BY transfer_id",
                "account");

        final String query;
        final String accounts;

        Source(String query, String accounts) {
            this.query = query;
            this.accounts = accounts;
        }
    }

    /** One source of one shard, at its current row. */
    private static final class Cursor {
        final ResultSet row;
        final Source source;
        String id = "";

        Cursor(ResultSet row, Source source) {
            this.row = row;
            this.source = source;
        }
    }

    /** All that is stored under one id. */
    private static final class Parts {
        final List<Side> sides = new ArrayList<>(2);
        final List<Link> links = new ArrayList<>(0);
        int rows;

        @Nullable
        String legs;

        @Nullable
        String purpose;
    }

    /** More than any transfer has, so a longer list is wrong already. */
    private static final int MAX_SIDES = 1_000;

    private final PriorityQueue<Cursor> cursors = new PriorityQueue<>(Comparator.comparing(cursor -> cursor.id));
    private final Auditor.Findings findings;

    private LegAudit(Auditor.Findings findings) {
        this.findings = findings;
    }

    /** Returns the number of stored transfers. The cursors end with their connections. */
    static long run(List<AuditedShard> shards, Auditor.Findings findings) throws SQLException {
        LegAudit check = new LegAudit(findings);
        for (AuditedShard shard : shards) {
            for (Source source : Source.values()) {
                String query = source.query.formatted(shard.counts(source.accounts));
                check.advance(new Cursor(shard.stream(query), source));
            }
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
        Parts parts = new Parts();
        while (!cursors.isEmpty() && cursors.element().id.equals(id)) {
            Cursor cursor = cursors.remove();
            gather(cursor.source, cursor.row, parts);
            advance(cursor);
        }
        if (parts.rows != 1) {
            findings.add("Transfer %s has %s entries, and is stored %s times."
                    .formatted(id, parts.sides.size(), parts.rows));
            return parts.rows;
        }
        List<Leg> legs = legsOrNone(parts.legs);
        if (parts.legs != null && legs.isEmpty()) {
            findings.add("The legs of transfer %s cannot be read.".formatted(id));
        }
        checkSides(id, legs, parts.sides);
        checkLinks(id, legs, parts);
        return 1;
    }

    private static void gather(Source source, ResultSet row, Parts parts) throws SQLException {
        if (source == Source.TRANSFERS) {
            parts.rows++;
            parts.legs = row.getString(3) == null ? row.getString(2) : null;
        } else if (source == Source.PURPOSES) {
            parts.purpose = row.getString(2);
        } else if (parts.sides.size() + parts.links.size() < MAX_SIDES) {
            if (source == Source.ENTRIES) {
                parts.sides.add(new Side(row.getInt(2), row.getLong(3), row.getLong(4)));
            } else if (source == Source.REVERSALS) {
                parts.links.add(new Link(row.getString(2), row.getLong(3)));
            }
        }
    }

    private void checkLinks(String id, List<Leg> legs, Parts parts) {
        List<Link> due = List.of();
        if (parts.purpose != null && !legs.isEmpty()) {
            try {
                Purpose purpose = Purpose.parse(parts.purpose);
                due = purpose.kind() == Purpose.Kind.REVERSAL
                        ? List.of(new Link(purpose.subject(), Leg.total(legs)))
                        : due;
            } catch (IllegalArgumentException | IndexOutOfBoundsException e) {
                findings.add("The purpose of transfer %s cannot be read.".formatted(id));
            }
        }
        if (!due.equals(parts.links)) {
            findings.add("Transfer %s is %s, and the originals show it as %s."
                    .formatted(id, describe(due), describe(parts.links)));
        }
    }

    private static String describe(List<Link> links) {
        return links.isEmpty()
                ? "no reversal"
                : links.stream()
                        .limit(2)
                        .map(link -> "a reversal of %s from %s".formatted(link.amount(), link.original()))
                        .collect(Collectors.joining(" and "));
    }

    private void checkSides(String id, List<Leg> legs, List<Side> found) {
        List<Side> due = new ArrayList<>(2);
        for (int i = 0; i < legs.size(); i++) {
            due.add(new Side(i, legs.get(i).from(), -legs.get(i).amount()));
            due.add(new Side(i, legs.get(i).to(), legs.get(i).amount()));
        }
        for (Side side : due) {
            if (!found.remove(side)) {
                findings.add("Transfer %s lacks its entry of %s on account %s."
                        .formatted(id, side.amount(), side.account()));
            }
        }
        found.forEach(side -> findings.add("Transfer %s has an entry of %s on account %s that is none of its legs."
                .formatted(id, side.amount(), side.account())));
    }

    static List<Leg> legsOrNone(@Nullable String text) {
        try {
            return text == null ? List.of() : Leg.parse(text);
        } catch (IllegalArgumentException | IndexOutOfBoundsException e) {
            return List.of();
        }
    }

    private void advance(Cursor cursor) throws SQLException {
        if (cursor.row.next()) {
            cursor.id = cursor.row.getString(1);
            cursors.add(cursor);
        }
    }
}
