package dev.handfast.ledger.moves;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.store.sql.HistoryIndex;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The next few accounts of a move, whose history is copied ahead and which then change hands together. It holds only
 * what can be found out again.
 *
 * @param ids those that have yet to change hands, which all belong to the source
 * @param keys how far the search for their stored refusals has got, or null once it has ended
 * @param patience how many more turns may fail to catch up, before the accounts are locked for each
 * @param caughtUp whether the last turn left nothing to copy
 */
record AccountGroup(String source, IdSpan ids, HistoryIndex.@Nullable Position keys, long patience, boolean caughtUp) {

    static final int MAX_ACCOUNTS = 200;

    /** The fewer a group has, the less it falls behind while it is copied. One account may have any number. */
    private static final int MAX_ENTRIES = 20_000;

    private static final int SPARE_TURNS = 20;

    /** @param accounts the first of the source's among these ids: all, or one more than a group may have */
    static AccountGroup first(String source, IdSpan ids, List<Account> accounts) {
        int taken = 0;
        long entries = 0;
        while (taken < Math.min(MAX_ACCOUNTS, accounts.size())
                && (taken == 0 || entries + history(accounts.get(taken)) <= MAX_ENTRIES)) {
            entries += history(accounts.get(taken++));
        }
        IdSpan own = before(ids, accounts, taken);
        return new AccountGroup(
                source, own, HistoryIndex.Position.before(own), SPARE_TURNS + 2 * entries / CopyTurn.MAX_ROWS, false);
    }

    private static long history(Account account) {
        return account.lastEntry() + account.state().revision();
    }

    /** The ids that come before the account with this index, or all if there is none. */
    static IdSpan before(IdSpan ids, List<Account> accounts, int index) {
        return index < accounts.size()
                ? new IdSpan(ids.first(), accounts.get(index).id() - 1)
                : ids;
    }

    /** Whether the next turn locks the accounts, and hands them over if it copies the rest. */
    boolean isDue() {
        return caughtUp || patience <= 0;
    }

    AccountGroup afterCopying(HistoryIndex.@Nullable Position nextKeys, boolean all) {
        return new AccountGroup(source, ids, nextKeys, nextKeys == null ? patience - 1 : patience, all);
    }

    /** What is left, if anything. */
    @Nullable
    AccountGroup afterHandingOver(IdSpan gone) {
        return gone.last() == ids.last()
                ? null
                : new AccountGroup(source, new IdSpan(gone.last() + 1, ids.last()), null, patience, true);
    }
}
