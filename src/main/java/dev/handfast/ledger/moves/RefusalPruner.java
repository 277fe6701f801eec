package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.Ownership;
import dev.handfast.ledger.ownership.ShardStatus;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Shard;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.tables.Tables;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Empties the lists of new refusals, but for the ids of open moves. A move that begins later finds those refusals by its
 * search of the keys.
 */
record RefusalPruner(Databases databases, Ownership ownership) {

    private static final int PAGE = 5_000;
    private static final Duration LIMIT = Duration.ofSeconds(5);

    /** What fails is left for the next time. */
    void prune() {
        for (String shard : ownership.stored().shards()) {
            try {
                boolean more = ownership.status(shard) == ShardStatus.SERVING
                        && !databases.on(shard).rows().isEmpty(Tables.NEW_REFUSAL);
                while (more) {
                    Databases.Ended<Integer> ended =
                            databases.transact(List.of(shard), LIMIT, transaction -> prunePage(transaction.on(shard)));
                    more = ended.failure() == null && Objects.equals(ended.result(), PAGE);
                }
            } catch (ShardException failure) {
                System.getLogger(RefusalPruner.class.getName())
                        .log(Level.DEBUG, "The new refusals were not pruned", failure);
            }
        }
    }

    /** Null if nothing is to be committed. */
    private @Nullable Integer prunePage(Shard shard) {
        List<IdSpan> moving = moving(shard);
        int taken = 0;
        for (IdSpan ids : ShardRanges.EVERYTHING.without(moving).claims().stream()
                .map(ShardRanges.Claim::ids)
                .toList()) {
            taken += shard.rows().takeNewRefusals(ids, PAGE - taken).size();
        }
        // A move that has begun meanwhile may have searched the keys before one of these was stored.
        return taken > 0 && moving.containsAll(moving(shard)) ? taken : null;
    }

    private List<IdSpan> moving(Shard shard) {
        return ownership.readMoves(shard).stream().map(Move::ids).toList();
    }
}
