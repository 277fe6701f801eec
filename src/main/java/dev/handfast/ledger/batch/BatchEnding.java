package dev.handfast.ledger.batch;

import dev.handfast.Plan;
import dev.handfast.ledger.port.ShardException.Kind;
import org.jspecify.annotations.Nullable;

/**
 * How a batch ended, and so what becomes of its commands. {@link BatchRunner} carries that out.
 *
 * @param failure null if nothing failed
 * @param waited whether it queued for its locks
 * @param shardBlamed whether the watchdog has set one of its shards apart
 * @param first the attempts of its first command
 * @param spareKey whether that looks for its key also on shards that would not store it, and a shard is named in the failure
 */
record BatchEnding(
        Plan.Outcome outcome,
        @Nullable Kind failure,
        Stage stage,
        boolean waited,
        boolean shardBlamed,
        int size,
        Attempts first,
        boolean spareKey) {

    /** How far its work had got. */
    enum Stage {
        LOCKING,
        LOCKED,
        WRITING
    }

    /** What is done with its commands. */
    enum Remedy {
        /** Give each the answer that the rules chose, as far as the outcome allows. */
        ANSWER,
        /** The same, although it was rolled back: it stored nothing, so its answers rest on committed rows alone. */
        ANSWER_AS_READ,
        /** Their wait for locks was in vain. They are tried again later, and such waits become rarer. */
        BACK_OFF,
        /** A whole table is locked. The scheduler keeps back those that need its shard, and frees their accounts. */
        REQUEUE,
        /** Run each half by itself. That finds the command that is to blame, and lets the others through. */
        HALVE,
        /** Its key is held by an unended attempt that has no lock on the payer, who did not exist then. */
        ISOLATE,
        /** The shard's encoding cannot hold its key, so no earlier attempt is there. Run it again without asking. */
        DROP_KEY,
        /** Tell its sender what the database said. */
        REJECT,
        /** Tell those that need the shard why it takes no writes, and run the others again. */
        TURN_AWAY,
        /** Take the shard out of use. Those that need it are then turned away, and the others run again. */
        STOP_USING_SHARD,
        /** Try those again that have attempts left. The abort does not count for one that avoids the blamed shards. */
        RETRY
    }

    Remedy remedy() {
        if (outcome != Plan.Outcome.ABORTED) {
            return Remedy.ANSWER;
        }
        if (failure == null) {
            return stage == Stage.WRITING ? Remedy.RETRY : Remedy.ANSWER_AS_READ;
        }
        if (failure == Kind.LOCK_TIMEOUT && waited && stage == Stage.LOCKING) {
            return Remedy.BACK_OFF;
        }
        if (failure == Kind.LOCK_TIMEOUT && shardBlamed) {
            return Remedy.REQUEUE;
        }
        if (failure.blamesRows() && size > 1) {
            return Remedy.HALVE;
        }
        return switch (failure) {
            case LOCK_TIMEOUT -> Remedy.ISOLATE;
            case DUPLICATE_KEY, CONFLICT -> first.isLast() ? Remedy.REJECT : Remedy.RETRY;
            case UNSTORABLE -> spareKey && stage == Stage.LOCKING ? Remedy.DROP_KEY : Remedy.REJECT;
            case REJECTED -> Remedy.REJECT;
            case NEWER_TABLES -> Remedy.STOP_USING_SHARD;
            case CANNOT_WRITE -> Remedy.TURN_AWAY;
            case FAILED -> Remedy.RETRY;
        };
    }
}
