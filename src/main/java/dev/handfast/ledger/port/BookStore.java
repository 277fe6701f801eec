package dev.handfast.ledger.port;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.accounts.TimeMark;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.Reversal;
import dev.handfast.ledger.model.transfers.Reversed;
import dev.handfast.ledger.model.transfers.SearchTerm;
import dev.handfast.ledger.model.transfers.Transfer;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Reads accounts and their history. It takes no locks. Times are in microseconds since 1970. */
public interface BookStore {
    /** A page takes no further item once it has this many characters of text. A query that ends early has given one beyond those. */
    int PAGE_TEXT = 250_000;

    /** Finds one account's entries by the highest time that it had reached at each. */
    interface Timeline {

        /** The next of the marks that must be stored before a search is quick. It is empty once there are none. */
        List<TimeMark> missingMarks();

        /** How many of its entries come before it reached this time. */
        long countBefore(long micros);
    }

    record AsOf(long balance, AccountState.Status status, long overdraftLimit) {}

    /** The name of the shard that it reads. */
    String shard();

    /** By the shard's clock, right or wrong. */
    long nowMicros();

    /** No writer that locks an account from now on dates anything at or below this. */
    long floorMicros();

    Optional<Account> account(long id);

    /**
     * The same, but empty also if a move has announced the account. Its new shard may have committed the hand-over
     * and gone on, while this one still shows the old row.
     */
    Optional<Account> accountIfStaying(long id);

    /** The first accounts among these ids, in ascending order, without their openings. */
    List<Account> accounts(IdSpan ids, int limit);

    /** The same with their openings. It may end early, after more metadata than {@link #PAGE_TEXT}. */
    List<Account> listed(IdSpan ids, int limit);

    /** Of those of these accounts that have one. Each has a length, above which its metadata may be left {@link Metadata#UNREAD}. */
    Map<Long, Opening> openings(Map<Long, Integer> ids);

    /** The entries with sequence numbers above {@code after}, up to and including {@code last}. */
    List<Entry> entries(long account, long after, long last);

    /** Those of the same that one transaction has written. */
    List<Entry> entriesOf(String transaction, long account, long after, long last);

    Timeline timeline(Account account);

    /** The first of an account's changes that follow this sequence number. */
    List<AccountChange> changes(long account, long after, int limit);

    /** How each of these accounts stood at a time, in their order. Each entry counts at the time that it bears. */
    List<AsOf> asOf(List<Account> accounts, long micros);

    Optional<AccountChange> lastChange(long account, long untilMicros);

    Optional<Transfer> transfer(String id);

    /** The placement of the hold, or else the transfer or refusal, that has this key in its row. */
    Optional<Transfer> withKey(boolean hold, long payer, String key);

    /** The first with this digest, in their {@linkplain SearchTerm#ORDER order}, that follow this time and subject. */
    List<SearchTerm> terms(long digest, long afterMicros, String afterSubject, int limit);

    /** A transfer's reversals, oldest first, beginning with the one that passed this total. */
    List<Reversal> reversals(String original, long after, int limit);

    /** How much has been reversed, for those of these transfers of which anything has. */
    Map<String, Reversed> reversed(Collection<String> originals);

    /** As they are stored, and so seldom expired. */
    List<Hold> holds(Collection<String> ids);

    /** The holds that are open by the account's state, by deadline and then by age, following the given one. It may end early, as {@link #listed} does. */
    List<Hold> openHolds(Account account, @Nullable Hold after, int limit);

    /** The holds with a deadline after this time that have expired by the account's state alone, latest first. */
    List<Hold> expiredAfter(Account account, long micros, int limit);

    /** By account, what expires by this time. The caller has their locks. */
    Map<Long, AccountState.Expiry> expiries(List<Account> accounts, long nowMicros);
}
