package dev.handfast.ledger.sql.audit;

import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.Share;
import java.math.BigDecimal;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.List;
import java.util.Objects;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Checks what one shard can show alone of its holds, its reversals and its closed accounts. */
final class HoldAudit {

    private static final String WRONG_HELD = """
            SELECT * FROM (
                SELECT a.id, COALESCE(s.held, 0) AS held, COALESCE(sum(h.amount - h.captured), 0) AS open_holds
                FROM ledger.account a LEFT JOIN ledger.account_state s ON s.account = a.id
                LEFT JOIN ledger.hold h ON h.account = a.id AND h.open_until > 0 AND h.open_until > COALESCE(s.expired_until, 0)
                GROUP BY a.id, s.held) sums
            WHERE held <> open_holds""";

    private static final String WRONG_STATES = """
            SELECT s.account, a.id FROM ledger.account_state s LEFT JOIN ledger.account a ON a.id = s.account
            WHERE a.id IS NULL OR (s.status = 'CLOSED' AND (a.balance <> 0 OR s.held <> 0))""";

    private static final String WRONG_HOLDS = """
            SELECT id FROM ledger.hold WHERE %s AND (captured > amount OR (status = 'HELD') <> (open_until > 0)
                OR (captured > 0) <> (transfer_id IS NOT NULL) OR (status = 'CAPTURED' AND captured = 0) OR NOT EXISTS (SELECT 1 FROM ledger.account a WHERE a.id = account))""";

    /** Each hold that says it has been captured, and the captures that name it, as legs. */
    private static final String CAPTURES = """
            SELECT id, captured, transfer_id, NULL FROM ledger.hold WHERE %s AND captured > 0
            UNION ALL
            SELECT REGEXP_REPLACE(REGEXP_REPLACE(purpose, '^CAPTURE [0-9]+ ', ''), ' .*', ''), 0, id, legs
            FROM ledger.transfer_purpose p JOIN ledger.transfer ON id = transfer_id
            WHERE %s AND purpose LIKE 'CAPTURE %%' AND refusal IS NULL
            ORDER BY 1""";

    private record Captured(
            long claimed, String transfer, @Nullable String legs) {}

    private static final String REVERSED = """
            SELECT original_id, paid_back, total, (SELECT legs FROM ledger.transfer WHERE id = original_id AND refusal IS NULL),
                   (SELECT leg_totals FROM ledger.reversal_detail d WHERE d.account = r.payer AND d.seq = r.latest)
            FROM (SELECT original_id, sum(amount) AS paid_back, max(total) AS total, max(account) AS payer, max(seq) AS latest
                  FROM ledger.reversal WHERE %s GROUP BY original_id) r""";

    /** The key of a capture or a reversal begins with what it is about, and then the character 31. */
    private static final String WITHOUT_PURPOSE = """
            SELECT id FROM ledger.transfer WHERE %s AND POSITION(CHR(31) IN idempotency_key) > 0
            AND NOT EXISTS (SELECT 1 FROM ledger.transfer_purpose WHERE transfer_id = id)""";

    private HoldAudit() {}

    static void run(AuditedShard shard, Auditor.Findings findings) throws SQLException {
        findings.addEach(
                shard,
                WRONG_HELD,
                row -> "Account %s on shard %s has %s held, and its open holds come to %s."
                        .formatted(row.getLong(1), shard.name(), row.getLong(2), row.getString(3)));
        findings.addEach(shard, WRONG_STATES, row -> {
            String fault = row.getObject(2) == null ? "has a state and no row" : "is closed and not empty";
            return "Account %s on shard %s %s.".formatted(row.getLong(1), shard.name(), fault);
        });
        findings.addEach(
                shard,
                WRONG_HOLDS.formatted(shard.counts("account")),
                row -> "Hold %s on shard %s contradicts itself, or belongs to no account there."
                        .formatted(row.getString(1), shard.name()));
        findings.addEach(
                shard,
                WITHOUT_PURPOSE.formatted(shard.counts("payer")),
                row -> "Transfer %s has the key of a capture or a reversal, and is linked to nothing."
                        .formatted(row.getString(1)));
        findings.checkGroups(
                shard,
                CAPTURES.formatted(shard.counts("account"), shard.counts("p.payer")),
                row -> new Captured(row.getLong(2), Objects.toString(row.getString(3), ""), row.getString(4)),
                (hold, rows) -> checkCaptures(hold, rows, findings));
        try (ResultSet row = shard.stream(REVERSED.formatted(shard.counts("account")))) {
            while (row.next()) {
                List<Leg> legs = LegAudit.legsOrNone(row.getString(4));
                if (row.getBigDecimal(2).compareTo(BigDecimal.valueOf(row.getLong(3))) != 0
                        || !fits(row.getLong(3), row.getString(5), legs)) {
                    findings.add("Transfer %s paid %s. Its reversals come to %s, and their own total says %s%s."
                            .formatted(
                                    row.getString(1),
                                    Leg.total(legs),
                                    row.getString(2),
                                    row.getLong(3),
                                    row.getString(5) == null ? "" : ", or by leg " + row.getString(5)));
                }
            }
        }
    }

    private static void checkCaptures(String hold, List<Captured> rows, Auditor.Findings findings) {
        long claimed = rows.stream().mapToLong(Captured::claimed).sum();
        long paid = rows.stream()
                .mapToLong(one -> Leg.total(LegAudit.legsOrNone(one.legs())))
                .sum();
        List<String> captures = rows.stream()
                .filter(one -> one.legs() != null)
                .map(Captured::transfer)
                .toList();
        if (claimed != paid
                || rows.stream().anyMatch(one -> one.legs() == null && !captures.contains(one.transfer()))) {
            findings.add("Hold %s shows %s as captured, and its captures %s come to %s."
                    .formatted(hold, claimed, captures.subList(0, Math.min(3, captures.size())), paid));
        }
    }

    private static boolean fits(long total, @Nullable String byLeg, List<Leg> legs) {
        try {
            Reversed reversed = new Reversed(total, Share.parse(Objects.toString(byLeg, "")));
            return !reversed.exceeds(legs)
                    && (Leg.total(legs) == Long.MAX_VALUE
                            || IntStream.range(0, legs.size())
                                            .mapToLong(i -> reversed.ofLeg(legs, i))
                                            .sum()
                                    == total);
        } catch (IllegalArgumentException | IndexOutOfBoundsException unreadable) {
            return false;
        }
    }
}
