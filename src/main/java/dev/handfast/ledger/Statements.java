package dev.handfast.ledger;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.accounts.TimeMark;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.ownership.OwnerReads;
import dev.handfast.ledger.port.BookStore;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Reads an account's entries and its past balances. A time here is the highest that the account had reached. */
public record Statements(OwnerReads owners, CommandIntake intake) {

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
        T read(BookStore books, Account account, BookStore.Timeline times);
    }

    /** What was asked for, or else the marks that must be stored first. */
    private record Step<T>(Optional<T> result, List<TimeMark> marks) {}

    /** Empty if there is no such account. */
    public CompletableFuture<Optional<Part>> read(long id, Selection selection, int limit, long arrivalNanos) {
        Long since = selection.sinceMicros();
        Long until = selection.untilMicros();
        if (since == null && until == null) {
            return owners.findAbout(id, arrivalNanos, (books, account) -> part(books, account, selection, limit));
        }
        return byTime(id, arrivalNanos, (books, account, times) -> {
            long after = Math.max(selection.after(), since == null ? 0 : times.countBefore(since));
            long last = Math.min(selection.last(), until == null ? Long.MAX_VALUE : times.countBefore(until));
            return part(books, account, new Selection(after, last, null, null, selection.newestFirst()), limit);
        });
    }

    /** Sequence numbers have no gaps, so a page is a closed range of them. */
    private static Part part(BookStore books, Account account, Selection selection, int limit) {
        long last = Math.min(selection.last(), account.lastEntry());
        long after = Math.min(selection.after(), last);
        long count = Math.min(limit, last - after);
        boolean newest = selection.newestFirst();
        long from = newest ? last - count : after;
        List<Entry> entries = new ArrayList<>(books.entries(account.id(), from, from + count));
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
        return byTime(id, arrivalNanos, (books, account, times) -> {
            long sequence = times.countBefore(micros + 1);
            long balance = books.entries(id, sequence - 1, sequence).stream()
                    .mapToLong(Entry::balance)
                    .findFirst()
                    .orElse(account.openingBalance());
            long openingLimit = account.state().openingLimit();
            Optional<AccountChange> change =
                    account.state().revision() == 0 ? Optional.empty() : books.lastChange(id, micros);
            return change.map(last -> new Past(account, balance, last.status(), last.overdraftLimit()))
                    .orElse(new Past(account, balance, AccountState.Status.OPEN, openingLimit));
        });
    }

    private <T> CompletableFuture<Optional<T>> byTime(long id, long arrivalNanos, ByTime<T> query) {
        return owners.findAbout(id, arrivalNanos, (books, account) -> {
                    BookStore.Timeline times = books.timeline(account);
                    List<TimeMark> marks = times.missingMarks();
                    Optional<T> result =
                            marks.isEmpty() ? Optional.of(query.read(books, account, times)) : Optional.empty();
                    return new Step<>(result, marks);
                })
                .thenCompose(step -> step.isEmpty() || step.get().marks().isEmpty()
                        ? CompletableFuture.completedFuture(step.flatMap(Step::result))
                        : intake.submitForRead(
                                        new Command.MarkTimes(id, step.get().marks()), arrivalNanos)
                                .thenCompose(stored -> byTime(id, arrivalNanos, query)));
    }
}
