package dev.handfast.ledger.sql.audit;

import dev.handfast.ledger.model.transfers.Leg;
import java.math.BigDecimal;
import java.sql.ResultSet;
import java.sql.SQLException;

/** Checks what one shard can show alone of its holds, its reversals and its closed accounts. */
final class HoldAudit {

    private static final String WRONG_HELD = """
            SELECT * FROM (
                SELECT a.id, COALESCE(s.held, 0) AS held, COALESCE(sum(h.amount), 0) AS open_holds
                FROM ledger.account a LEFT JOIN ledger.account_state s ON s.account = a.id
                LEFT JOIN ledger.hold h ON h.account = a.id AND h.open_until > 0 AND h.open_until > COALESCE(s.expired_until, 0)
                GROUP BY a.id, s.held) sums
            WHERE held <> open_holds""";

    private static final String WRONG_STATES = """
            SELECT s.account, a.id FROM ledger.account_state s LEFT JOIN ledger.account a ON a.id = s.account
            WHERE a.id IS NULL OR (s.status = 'CLOSED' AND (a.balance <> 0 OR s.held <> 0))""";

    private static final String WRONG_HOLDS = """
            SELECT id FROM ledger.hold WHERE %s AND (captured > amount OR (status = 'HELD') <> (open_until > 0)
                OR (status = 'CAPTURED') <> (transfer_id IS NOT NULL) OR NOT EXISTS (SELECT 1 FROM ledger.account a WHERE a.id = account))""";

    private static final String REVERSED = """
            SELECT original_id, sum(amount), max(total), (SELECT legs FROM ledger.transfer WHERE id = original_id AND refusal IS NULL)
            FROM ledger.reversal WHERE %s GROUP BY original_id""";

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
        try (ResultSet row = shard.stream(REVERSED.formatted(shard.counts("account")))) {
            while (row.next()) {
                long paid = Leg.total(LegAudit.legsOrNone(row.getString(4)));
                if (row.getBigDecimal(2).compareTo(BigDecimal.valueOf(row.getLong(3))) != 0 || row.getLong(3) > paid) {
                    findings.add("Transfer %s paid %s. Its reversals come to %s, and their own total says %s."
                            .formatted(row.getString(1), paid, row.getString(2), row.getLong(3)));
                }
            }
        }
    }
}
