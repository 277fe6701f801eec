package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.port.RowStore;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The next few accounts of a move, whose history is copied ahead and which then change hands together. It holds only
 * what can be found out again.
 *
 * @param ids those that have yet to change hands, which all belong to the source
 * @param keys how far the search for their stored refusals has got, or null once it has ended
 * @param patience how many more steps may fail to catch up, before every step locks the accounts. One that loses
 *     ground counts for each of its pages
 * @param caughtUp whether the last step left nothing to copy
 * @param backlog the entries that it left, or -1 before the first
 * @param pages how many a step may copy. It is above 1 only while the accounts are paid too fast for one
 */
record AccountGroup(
        String source,
        IdSpan ids,
        RowStore.@Nullable Position keys,
        long patience,
        boolean caughtUp,
        long backlog,
        int pages) {

    /** The less history a group has, the less it falls behind while it is copied. One account may have any amount. */
    private static final int MAX_PAGES = 10;

    private static final int SPARE_STEPS = 20;
    private static final int MAX_PAGES_IN_A_STEP = 64;

    /** @param accounts the first of the source's among these ids: all, or one more than a group may have */
    static AccountGroup first(String source, IdSpan ids, List<Account> accounts, MoveSizes sizes) {
        int taken = 0;
        long entries = 0;
        while (taken < Math.min(sizes.accounts(), accounts.size())
                && (taken == 0 || entries + accounts.get(taken).history() <= (long) MAX_PAGES * sizes.rows())) {
            entries += accounts.get(taken++).history();
        }
        IdSpan own = before(ids, accounts, taken);
        return new AccountGroup(
                source, own, RowStore.Position.before(own), SPARE_STEPS + 2 * entries / sizes.rows(), false, -1, 1);
    }

    /** The ids that come before the account with this index, or all if there is none. */
    static IdSpan before(IdSpan ids, List<Account> accounts, int index) {
        return index < accounts.size()
                ? new IdSpan(ids.first(), accounts.get(index).id() - 1)
                : ids;
    }

    /** Whether the next step locks the accounts, and hands them over if it copies the rest. */
    boolean isDue() {
        return caughtUp || patience <= 0;
    }

    /** How many entries have been added since the last step, if the target now lacks this many. */
    long growthTo(long entriesDue) {
        return backlog < 0 ? 0 : Math.max(0, entriesDue - backlog);
    }

    AccountGroup afterCopying(HistoryCopy.Result copied, long growth) {
        boolean gains = copied.complete() || (2 * growth <= copied.entries() && patience > 0);
        return new AccountGroup(
                source,
                ids,
                copied.keys(),
                copied.keys() == null ? patience - (growth < copied.entries() ? 1 : pages) : patience,
                copied.complete(),
                copied.entriesDue() - copied.entries(),
                gains ? pages : Math.min(MAX_PAGES_IN_A_STEP, 2 * pages));
    }

    /** What is left, if anything. */
    @Nullable
    AccountGroup afterHandingOver(IdSpan gone) {
        return gone.last() == ids.last()
                ? null
                : new AccountGroup(source, new IdSpan(gone.last() + 1, ids.last()), null, patience, true, -1, pages);
    }
}
