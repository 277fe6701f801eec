package dev.handfast.ledger;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Entry;
import dev.handfast.ledger.model.accounts.TimeMark;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.ownership.OwnerReads;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.time.Clocks;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Reads an account's entries and its past balances. A time here is the highest that the account had reached. What is said of a time that has come never changes. */
public record Statements(OwnerReads owners, CommandIntake intake, Clocks clocks) {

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

    /**
     * Some entries, and those of the selection that follow them, if any. Later entries never join the rest.
     *
     * @param isFinal whether the selection ends at a time that has come
     */
    public record Part(
            Account account, List<Entry> entries, @Nullable Selection rest, boolean isFinal) {}

    /** An account, and how it stood at some time. */
    public record Past(
            Account account, long balance, AccountState.Status status, long overdraftLimit, boolean isFinal) {}

    /** Reads on, given how many entries bear the last time that was asked for or an earlier one. */
    private interface ByTime<T> {
        T read(BookStore books, Account account, BookStore.Timeline times, long count, boolean isFinal);
    }

    /** What was asked for, or else what a batch must do first. */
    private record Step<T>(Optional<T> result, @Nullable Command first) {}

    /** Empty if there is no such account. */
    public CompletableFuture<Optional<Part>> read(long id, Selection selection, int limit, long arrivalNanos) {
        Long since = selection.sinceMicros();
        Long until = selection.untilMicros();
        if (since == null && until == null) {
            return owners.findAbout(
                    id, arrivalNanos, (books, account) -> part(books, account, selection, limit, false));
        }
        return byTime(
                id, until == null ? null : until - 1, false, arrivalNanos, (books, account, times, count, isFinal) -> {
                    long after = Math.max(selection.after(), since == null ? 0 : times.countBefore(since));
                    Selection numbers = new Selection(
                            after, Math.min(selection.last(), count), null, null, selection.newestFirst());
                    return part(books, account, numbers, limit, isFinal);
                });
    }

    /** Sequence numbers have no gaps, so a page is a closed range of them. */
    private static Part part(BookStore books, Account account, Selection selection, int limit, boolean isFinal) {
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
        return new Part(account, entries, count == last - after ? null : rest, isFinal);
    }

    /** With whatever bears this very time. Before its first entry, an account has its opening balance. */
    public CompletableFuture<Optional<Past>> at(long id, long micros, long arrivalNanos) {
        return byTime(id, micros, false, arrivalNanos, (books, account, times, sequence, isFinal) -> {
            long balance = books.entries(id, sequence - 1, sequence).stream()
                    .mapToLong(Entry::balance)
                    .findFirst()
                    .orElse(account.openingBalance());
            long openingLimit = account.state().openingLimit();
            Optional<AccountChange> change =
                    account.state().revision() == 0 ? Optional.empty() : books.lastChange(id, micros);
            return change.map(last -> new Past(account, balance, last.status(), last.overdraftLimit(), isFinal))
                    .orElse(new Past(account, balance, AccountState.Status.OPEN, openingLimit, isFinal));
        });
    }

    /** @param closed whether a batch has made the account's history final up to that time */
    private <T> CompletableFuture<Optional<T>> byTime(
            long id, @Nullable Long upTo, boolean closed, long arrivalNanos, ByTime<T> query) {
        return owners.findAbout(id, arrivalNanos, (books, account) -> step(books, account, upTo, closed, query))
                .thenCompose(step -> {
                    Command first = step.map(Step::first).orElse(null);
                    return first == null
                            ? CompletableFuture.completedFuture(step.flatMap(Step::result))
                            : intake.submitForRead(first, arrivalNanos)
                                    .thenCompose(done -> byTime(
                                            id,
                                            upTo,
                                            done.isPresent() && (closed || first instanceof Command.ClosePast),
                                            arrivalNanos,
                                            query));
                });
    }

    private <T> Step<T> step(BookStore books, Account account, @Nullable Long upTo, boolean closed, ByTime<T> query) {
        BookStore.Timeline times = books.timeline(account);
        List<TimeMark> marks = times.missingMarks();
        if (!marks.isEmpty()) {
            return new Step<>(Optional.empty(), new Command.MarkTimes(account.id(), marks));
        }
        long count = upTo == null ? account.lastEntry() : times.countBefore(upTo + 1);
        boolean isFinal = upTo != null && (closed || clocks.hasCome(upTo, books));
        // An entry with a later time closes the past by itself, since none that follows it can be earlier.
        if (upTo != null && isFinal && !closed && count == account.lastEntry()) {
            return new Step<>(Optional.empty(), new Command.ClosePast(account.id(), upTo));
        }
        return new Step<>(Optional.of(query.read(books, account, times, count, isFinal)), null);
    }
}
