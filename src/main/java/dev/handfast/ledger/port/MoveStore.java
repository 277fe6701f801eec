package dev.handfast.ledger.port;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** A shard's record of its moves. Each row speaks only of this shard's own leftovers. */
public interface MoveStore {

    /** Those that have work left on this shard, and those with these ids. */
    List<Move> openOrAmong(Set<String> ids);

    /** The newest, and before them any that have work left on this shard. */
    List<Move> newest(int limit);

    Optional<Move> find(String id);

    Optional<Move> lock(String id);

    void insert(Move move);

    /** Stores its state, its progress, and whether it has leftovers. The caller holds the row's lock. */
    void update(Move move);

    /** Says which ids may change hands next, for {@link BookStore#accountIfStaying}. */
    void announce(String id, IdSpan next);

    boolean isAnnounced(String id, IdSpan next);

    boolean wasCancelled(IdSpan ids, String target);

    /** Raises its {@linkplain MoveProgress#waitRequests requests to wait}, and returns whether the shard knows it. */
    boolean askToWait(Move move);
}
