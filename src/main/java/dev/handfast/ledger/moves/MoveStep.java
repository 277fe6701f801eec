package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.ranges.IdSpan;

/** One thing that a move does. {@link MoveState#next} chooses it, and {@link MoveJob} carries it out. */
sealed interface MoveStep {

    /** Nothing can be done just now. The reason is for the operator. */
    record Wait(String reason) implements MoveStep {}

    /** The target has the last word on what has moved, so its map says what comes next. */
    record ReadTargetMap() implements MoveStep {}

    /** Picks the first few accounts among these ids, which are all the source's. */
    record ChooseGroup(String source, IdSpan ids) implements MoveStep {}

    /** Copies a page of the group's history, and locks no account. */
    record CopyAhead(AccountGroup group) implements MoveStep {}

    /** Locks the maps and the accounts and copies a page. If that was all, it gives the ids to the target. */
    record HandOver(AccountGroup group) implements MoveStep {}

    /** Removes a page of the rows that the shard has for ids that are not its own, up to this id. */
    record Sweep(String shard, long lastId) implements MoveStep {}

    /** No source has this id. Finds out whether the target has lost the move, or has yet to commit it. */
    record CheckTarget(long id) implements MoveStep {}

    /** Records on all its shards that the move is done. */
    record Finish() implements MoveStep {}
}
