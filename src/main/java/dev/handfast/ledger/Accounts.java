package dev.handfast.ledger;

import dev.handfast.Plan;
import dev.handfast.ledger.batch.SubmittedTransfers;
import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.store.LedgerRows;
import dev.handfast.ledger.store.Shards;
import java.sql.SQLException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;

/** Opens and reads accounts. Every result comes within the timeout and its grace, if only as an exception. */
public final class Accounts {

    /** What came of asking for an account. */
    public enum Opening {
        CREATED,
        SAME_EXISTS,
        OTHER_EXISTS
    }

    /** An account as it now stands, and how it relates to the one that was asked for. */
    public record Opened(Opening opening, Account account) {}

    /** A page of a statement, and whether entries follow it. */
    public record Page(List<Entry> entries, boolean more) {}

    private final Shards shards;
    private final long timeoutNanos;

    Accounts(Shards shards, Duration timeout) {
        this.shards = shards;
        this.timeoutNanos = timeout.toNanos();
    }

    /** The account's id must be in a range. */
    public CompletableFuture<Opened> open(Account wanted, long arrivalNanos) {
        String shard = shards.home(wanted.id());
        long deadline = arrivalNanos + timeoutNanos;
        // Taken by the insert or by the one who gives up on it, whichever comes first.
        AtomicBoolean turn = new AtomicBoolean();
        return shards.read(
                        shard, deadline + SubmittedTransfers.GRACE_NANOS, () -> openOn(shard, wanted, deadline, turn))
                .exceptionallyCompose(failure -> CompletableFuture.failedFuture(
                        turn.compareAndSet(false, true)
                                ? failure
                                : new OutcomeUnknownException("Account " + wanted.id()
                                        + " may have been opened. Send the same request again to find out.")));
    }

    private Opened openOn(String shard, Account wanted, long deadline, AtomicBoolean turn) throws SQLException {
        Optional<Account> existing = read(shard, wanted.id());
        long leftNanos = deadline - System.nanoTime();
        if (existing.isEmpty() && leftNanos > 0 && turn.compareAndSet(false, true)) {
            Shards.Ended ended = shards.transact(
                    List.of(shard),
                    Duration.ofNanos(leftNanos),
                    plan -> shards.query(shard, (store, connection) -> {
                        LedgerRows.insert(connection, wanted);
                        return true;
                    }));
            if (ended.outcome() == Plan.Outcome.COMMITTED) {
                return new Opened(Opening.CREATED, wanted);
            }
            if (ended.outcome() == Plan.Outcome.ABORTED) {
                turn.set(false);
            }
            // The insert may have lost to a twin, or have committed without saying so.
            existing = read(shard, wanted.id());
        }
        Account account = existing.orElseThrow(() -> new UnavailableException(Shards.unavailable(shard)));
        return new Opened(account.asOpened().equals(wanted) ? Opening.SAME_EXISTS : Opening.OTHER_EXISTS, account);
    }

    public CompletableFuture<Optional<Account>> find(long id) {
        String shard = shards.ranges().shardOf(id);
        return shard == null
                ? CompletableFuture.completedFuture(Optional.empty())
                : shards.read(shard, System.nanoTime() + timeoutNanos, () -> read(shard, id));
    }

    /** Up to {@code limit} entries that follow the sequence number {@code after}. Empty if there is no such account. */
    public CompletableFuture<Optional<Page>> statement(long id, long after, int limit) {
        String shard = shards.ranges().shardOf(id);
        if (shard == null) {
            return CompletableFuture.completedFuture(Optional.empty());
        }
        return shards.read(
                shard,
                System.nanoTime() + timeoutNanos,
                () -> shards.query(shard, (store, connection) -> {
                    Optional<Account> account = LedgerRows.account(connection, id);
                    if (account.isEmpty()) {
                        return Optional.empty();
                    }
                    // Sequence numbers have no gaps, so a page is a closed range of them.
                    long latest = account.get().lastEntry();
                    long last = latest - after > limit ? after + limit : latest;
                    return Optional.of(new Page(LedgerRows.entries(connection, id, after, last), last < latest));
                }));
    }

    private Optional<Account> read(String shard, long id) throws SQLException {
        return shards.query(shard, (store, connection) -> LedgerRows.account(connection, id));
    }
}
