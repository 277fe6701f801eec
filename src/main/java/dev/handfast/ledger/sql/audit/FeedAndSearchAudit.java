package dev.handfast.ledger.sql.audit;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.SearchTerm;
import java.sql.SQLException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Checks that one shard's feed has no gaps, and that its searches find what has metadata and nothing else. */
final class FeedAndSearchAudit {
    /** A transfer's or a hold's metadata, or else one of its terms. */
    private record Part(@Nullable String metadata, long digest) {}

    private static final String FEED = """
            SELECT * FROM (SELECT numbered - dropped AS numbers, kept, (SELECT COALESCE(sum(GREATEST(events, 1)), 0) FROM ledger.event) AS numbers_found,
                                  (SELECT COALESCE(sum(events), 0) FROM ledger.event) AS found FROM ledger.feed) f
            WHERE numbers <> numbers_found OR kept <> found""";

    private static final String SEARCHABLE = """
            SELECT id, metadata_pairs, 0 FROM ledger.transfer_detail d JOIN ledger.transfer ON id = transfer_id
            WHERE %s AND refusal IS NULL AND metadata_pairs IS NOT NULL
            UNION ALL
            SELECT id, metadata_pairs, 0 FROM ledger.hold h JOIN ledger.hold_detail d ON d.account = h.account AND d.seq = h.placed_seq WHERE %s
            UNION ALL
            SELECT subject_id, NULL, digest FROM ledger.search_term WHERE %s
            ORDER BY 1""";

    private static final String STRAY_TERMS = """
            SELECT DISTINCT subject_id FROM ledger.search_term
            WHERE %s AND NOT EXISTS (SELECT 1 FROM ledger.transfer WHERE id = subject_id) AND NOT EXISTS (SELECT 1 FROM ledger.hold WHERE id = subject_id)""";

    private static final String STRAY_OPENINGS =
            "SELECT account FROM ledger.account_opening WHERE NOT EXISTS (SELECT 1 FROM ledger.account WHERE id = account)";

    private FeedAndSearchAudit() {}

    static void run(AuditedShard shard, Auditor.Findings findings) throws SQLException {
        findings.addEach(
                shard,
                FEED,
                row -> "The feed of shard %s should have %s events, and has %s."
                        .formatted(shard.name(), row.getLong(2), row.getLong(4)));
        findings.addEach(
                shard,
                STRAY_OPENINGS,
                row -> "Account %s on shard %s has an opening and no row.".formatted(row.getLong(1), shard.name()));
        findings.addEach(
                shard,
                STRAY_TERMS.formatted(shard.counts("account")),
                row -> "A search leads to %s, which shard %s does not have.".formatted(row.getString(1), shard.name()));
        findings.checkGroups(
                shard,
                SEARCHABLE.formatted(shard.counts("d.payer"), shard.counts("h.account"), shard.counts("account")),
                row -> new Part(row.getString(2), row.getLong(3)),
                (id, parts) -> {
                    List<Long> terms = parts.stream().map(Part::digest).toList();
                    boolean hold = HoldId.parse(id).isPresent();
                    if (!parts.stream()
                            .allMatch(part -> terms.containsAll(
                                    SearchTerm.digestsOf(hold, Metadata.ofColumn(part.metadata()))))) {
                        findings.add("%s %s cannot be found by all of its metadata."
                                .formatted(hold ? "Hold" : "Transfer", id));
                    }
                });
    }
}
