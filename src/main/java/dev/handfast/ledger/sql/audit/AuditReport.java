package dev.handfast.ledger.sql.audit;

import java.math.BigInteger;
import java.util.List;
import java.util.Map;

/**
 * What the books showed at one cut.
 *
 * @param totals by currency
 * @param problems the first things that are wrong, in words
 * @param pauseMillis how long commits across shards were paused for it
 */
public record AuditReport(
        boolean balanced,
        Map<String, Total> totals,
        List<String> problems,
        long problemCount,
        long accounts,
        long transfers,
        double pauseMillis) {

    /** Sums over all accounts of one currency. They can be larger than any one balance may be. */
    public record Total(BigInteger balance, BigInteger opening) {

        Total plus(Total other) {
            return new Total(balance.add(other.balance), opening.add(other.opening));
        }
    }
}
