package dev.handfast.ledger;

import dev.handfast.Plan;
import dev.handfast.ledger.batch.SubmittedTransfers;
import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.OutcomeUnknownException;
import dev.handfast.ledger.model.UnavailableException;
import dev.handfast.ledger.store.LedgerRows;
import dev.handfast.ledger.store.OwnerQueries;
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
        OTHER_EXISTS,
        /** No shard owns the id, and nothing was opened. */
        NO_RANGE
    }

    /** An account as it now stands, and how it relates to the one that was asked for. */
    public record Opened(Opening opening, Account account) {}

    /** A page of a statement, and whether entries follow it. */
    public record Page(List<Entry> entries, boolean more) {}

    private final Shards shards;
    private final OwnerQueries owners;
    private final long timeoutNanos;

    Accounts(Shards shards, Duration timeout) {
        this.shards = shards;
        this.owners = new OwnerQueries(shards);
        this.timeoutNanos = timeout.toNanos();
    }

    public CompletableFuture<Opened> open(Account wanted, long arrivalNanos) {

        long deadline = arrivalNanos + timeoutNanos;
        // Taken by the insert or by the one who gives up on it, whichever comes first.
        AtomicBoolean turn = new AtomicBoolean();
        return owners.ask(
                        wanted.id(),
                        deadline + SubmittedTransfers.GRACE_NANOS,
                        shard -> openOn(shard, wanted, deadline, turn))
                .exceptionallyCompose(failure -> CompletableFuture.failedFuture(
                        turn.compareAndSet(false, true)
                                ? failure
                                : new OutcomeUnknownException("Account " + wanted.id()
                                        + " may have been opened. Send the same request again to find out.")));
    }

    private Opened openOn(String shard, Account wanted, long deadline, AtomicBoolean turn) throws SQLException {
        Optional<Account> existing = read(shard, wanted.id());
        if (existing.isEmpty() && shards.directory().isChangingHands(wanted.id())) {
            // An account on the old owner would stop the hand-over for good.
            return noRange(wanted);
        }
        long leftNanos = deadline - System.nanoTime();
        if (existing.isEmpty() && leftNanos > 0 && turn.compareAndSet(false, true)) {
            AtomicBoolean unowned = new AtomicBoolean();
            Shards.Ended ended = shards.transact(
                    List.of(shard),
                    Duration.ofNanos(leftNanos),
                    plan -> shards.query(shard, (store, connection) -> {
                        unowned.set(!owners.lockAndOwns(shard, wanted.id(), store, connection));
                        if (!unowned.get()) {
                            LedgerRows.insert(connection, wanted);
                        }
                        return !unowned.get();
                    }));
            if (ended.outcome() == Plan.Outcome.COMMITTED) {
                return new Opened(Opening.CREATED, wanted);
            }
            if (ended.outcome() == Plan.Outcome.ABORTED) {
                turn.set(false);
            }
            OwnerQueries.rethrowIfNotMine(ended.failure());
            if (unowned.get()) {
                return noRange(wanted);
            }
            // The insert may have lost to a twin, or have committed without saying so.
            existing = read(shard, wanted.id());
        }
        Account account = existing.orElseThrow(() -> new UnavailableException(shards.unavailable(shard)));
        return new Opened(account.asOpened().equals(wanted) ? Opening.SAME_EXISTS : Opening.OTHER_EXISTS, account);
    }

    private Opened noRange(Account wanted) {
        String coming = shards.directory().settings().shardOf(wanted.id());
        if (coming != null) {
            throw new UnavailableException("The id " + wanted.id() + " has not been given to shard \"" + coming
                    + "\" yet. GET /ops/ranges says why.");
        }
        return new Opened(Opening.NO_RANGE, wanted);
    }

    public CompletableFuture<Optional<Account>> find(long id) {
        return owners.find(
                id, System.nanoTime() + timeoutNanos, (store, connection) -> LedgerRows.account(connection, id));
    }

    /** Up to {@code limit} entries that follow the sequence number {@code after}. Empty if there is no such account. */
    public CompletableFuture<Optional<Page>> statement(long id, long after, int limit) {
        return owners.find(id, System.nanoTime() + timeoutNanos, (store, connection) -> {
            Optional<Account> account = LedgerRows.account(connection, id);
            if (account.isEmpty()) {
                return Optional.empty();
            }
            // Sequence numbers have no gaps, so a page is a closed range of them.
            long latest = account.get().lastEntry();
            long last = latest - after > limit ? after + limit : latest;
            return Optional.of(new Page(LedgerRows.entries(connection, id, after, last), last < latest));
        });
    }

    private Optional<Account> read(String shard, long id) throws SQLException {
        return shards.query(shard, (store, connection) -> LedgerRows.account(connection, id));
    }
}
