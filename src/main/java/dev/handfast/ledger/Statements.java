package dev.handfast.ledger;

import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.AccountChange;
import dev.handfast.ledger.model.AccountState;
import dev.handfast.ledger.model.Command;
import dev.handfast.ledger.model.Entry;
import dev.handfast.ledger.model.TimeMark;
import dev.handfast.ledger.store.OwnerQueries;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.EntryTimes;
import dev.handfast.ledger.store.sql.LedgerRows;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Reads an account's entries and its past balances. A time here is the highest that the account had reached. */
public final class Statements {

    /**
     * The entries with sequence numbers above {@code after} and up to {@code last}, and within the times if given.
     *
     * @param sinceMicros included
     * @param untilMicros excluded
     */
    public record Selection(
            long after,
            long last,
            @Nullable Long sinceMicros,
            @Nullable Long untilMicros,
            boolean newestFirst) {}

    /** Some entries, and those of the selection that follow them, if any. Later entries never join the rest. */
    public record Part(
            Account account, List<Entry> entries, @Nullable Selection rest) {}

    /** An account, and how it stood at some time. */
    public record Past(Account account, long balance, AccountState.Status status, long overdraftLimit) {}

    private interface ByTime<T> {
        T read(Connection connection, Account account, EntryTimes times) throws SQLException;
    }

    /** What was asked for, or else the marks that must be stored first. */
    private record Step<T>(Optional<T> result, List<TimeMark> marks) {}

    private final OwnerQueries owners;
    private final CommandIntake intake;
    private final long timeoutNanos;

    Statements(Shards shards, CommandIntake intake, Duration timeout) {
        owners = new OwnerQueries(shards);
        this.intake = intake;
        timeoutNanos = timeout.toNanos();
    }

    /** Empty if there is no such account. */
    public CompletableFuture<Optional<Part>> read(long id, Selection selection, int limit, long arrivalNanos) {
        Long since = selection.sinceMicros();
        Long until = selection.untilMicros();
        if (since == null && until == null) {
            return owners.find(
                    id,
                    arrivalNanos + timeoutNanos,
                    OwnerQueries.about(id, (connection, account) -> part(connection, account, selection, limit)));
        }
        return byTime(
                id,
                arrivalNanos,
                (connection, account, times) -> part(
                        connection,
                        account,
                        new Selection(
                                Math.max(selection.after(), since == null ? 0 : times.countBefore(since)),
                                Math.min(selection.last(), until == null ? Long.MAX_VALUE : times.countBefore(until)),
                                null,
                                null,
                                selection.newestFirst()),
                        limit));
    }

    /** Sequence numbers have no gaps, so a page is a closed range of them. */
    private static Part part(Connection connection, Account account, Selection selection, int limit)
            throws SQLException {
        long last = Math.min(selection.last(), account.lastEntry());
        long after = Math.min(selection.after(), last);
        long count = Math.min(limit, last - after);
        boolean newest = selection.newestFirst();
        long from = newest ? last - count : after;
        List<Entry> entries = LedgerRows.entries(connection, account.id(), from, from + count);
        if (newest) {
            Collections.reverse(entries);
        }
        Selection rest = newest
                ? new Selection(after, from, null, null, true)
                : new Selection(from + count, last, null, null, false);
        return new Part(account, entries, count == last - after ? null : rest);
    }

    /** With whatever bears this very time. Before its first entry, an account has its opening balance. */
    public CompletableFuture<Optional<Past>> at(long id, long micros, long arrivalNanos) {
        return byTime(id, arrivalNanos, (connection, account, times) -> {
            long sequence = times.countBefore(micros + 1);
            long balance = LedgerRows.entries(connection, id, sequence - 1, sequence).stream()
                    .mapToLong(Entry::balance)
                    .findFirst()
                    .orElse(account.openingBalance());
            Optional<AccountChange> change =
                    account.state().revision() == 0 ? Optional.empty() : LedgerRows.lastChange(connection, id, micros);
            return new Past(
                    account,
                    balance,
                    change.map(AccountChange::status).orElse(AccountState.Status.OPEN),
                    change.map(AccountChange::overdraftLimit)
                            .orElse(account.state().openingLimit()));
        });
    }

    private <T> CompletableFuture<Optional<T>> byTime(long id, long arrivalNanos, ByTime<T> query) {
        return owners.find(id, arrivalNanos + timeoutNanos, OwnerQueries.about(id, (connection, account) -> {
                    EntryTimes times = new EntryTimes(connection, account);
                    List<TimeMark> marks = times.missingMarks();
                    return new Step<>(
                            marks.isEmpty() ? Optional.of(query.read(connection, account, times)) : Optional.<T>empty(),
                            marks);
                }))
                .thenCompose(step -> step.isEmpty() || step.get().marks().isEmpty()
                        ? CompletableFuture.completedFuture(step.flatMap(Step::result))
                        : intake.submit(new Command.MarkTimes(id, step.get().marks()), arrivalNanos)
                                .thenApply(Reads::done)
                                .thenCompose(stored -> byTime(id, arrivalNanos, query)));
    }
}
