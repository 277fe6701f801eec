package dev.handfast.ledger.port;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.accounts.TimeMark;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Transfer;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Reads accounts and their history. It takes no locks. Times are in microseconds since 1970. */
public interface BookStore {

    /** Finds one account's entries by the highest time that it had reached at each. */
    interface Timeline {

        /** The next of the marks that must be stored before a search is quick. It is empty once there are none. */
        List<TimeMark> missingMarks();

        /** How many of its entries come before it reached this time. */
        long countBefore(long micros);
    }

    /** The name of the shard that it reads. */
    String shard();

    /** By the shard's clock, right or wrong. */
    long nowMicros();

    Optional<Account> account(long id);

    /**
     * The same, but empty also if a move has announced the account. Its new shard may have committed the hand-over
     * and gone on, while this one still shows the old row.
     */
    Optional<Account> accountIfStaying(long id);

    /** The first accounts among these ids, in ascending order. */
    List<Account> accounts(IdSpan ids, int limit);

    /** The entries with sequence numbers above {@code after}, up to and including {@code last}. */
    List<Entry> entries(long account, long after, long last);

    /** Those of the same that one transaction has written. */
    List<Entry> entriesOf(String transaction, long account, long after, long last);

    Timeline timeline(Account account);

    /** The first of an account's changes that follow this sequence number. */
    List<AccountChange> changes(long account, long after, int limit);

    Optional<AccountChange> lastChange(long account, long untilMicros);

    Optional<Transfer> transfer(String id);

    /** A transfer's reversals, oldest first, beginning with the one that passed this total. */
    List<Reversal> reversals(String original, long after, int limit);

    /** How much has been reversed, for those of these transfers of which anything has. */
    Map<String, Long> reversed(Collection<String> originals);

    /** As they are stored, and so seldom expired. */
    List<Hold> holds(Collection<String> ids);

    /** The holds that are open by the account's state, by deadline and then by age, following the given one. */
    List<Hold> openHolds(Account account, @Nullable Hold after, int limit);

    /** The holds with a deadline after this time that have expired by the account's state alone, latest first. */
    List<Hold> expiredAfter(Account account, long micros, int limit);

    /** By account, what expires by this time. The caller has their locks. */
    Map<Long, AccountState.Expiry> expiries(List<Account> accounts, long nowMicros);
}
