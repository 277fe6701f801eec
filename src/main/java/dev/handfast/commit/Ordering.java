package dev.handfast.commit;

/**
 * How a database keeps what a branch has read from being overwritten until its transaction has its place in one order
 * across all databases. docs/recovery.md gives the argument.
 */
public enum Ordering {
    /** It does not, or the transaction has not asked for it. */
    NONE,
    /** By locks, which may go at the branch's vote. */
    LOCKS,
    /** By a check at the branch's vote, which holds from then on for as long as its guard does. */
    GUARD
}
