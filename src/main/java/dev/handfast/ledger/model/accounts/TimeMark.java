package dev.handfast.ledger.model.accounts;

/**
 * The highest time that an account had reached at one of its entries. Times that an earlier release stored may run
 * backwards, so such entries are searched by marks, one for each {@link #SPACING} of them.
 *
 * @param last whether the entries that follow are in order of time
 */
public record TimeMark(long account, long sequence, long reachedMicros, boolean last) {

    public static final int SPACING = 256;
}
