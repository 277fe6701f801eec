package dev.handfast.ledger;

import dev.handfast.ledger.lookups.UnendedWriters;
import dev.handfast.ledger.model.Micros;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.ownership.OwnerReads;
import dev.handfast.ledger.ownership.Readers;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.Databases;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.tables.Changes;
import dev.handfast.ledger.tables.Tables;
import dev.handfast.ledger.time.Clocks;
import java.time.Duration;
import java.time.Instant;
import java.util.Iterator;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.LongConsumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Every account's balance at one time, a page after another, for one request. Before it first reads a shard it raises that
 * shard's floor, and waits out whoever may have read the old one. So no page changes afterwards, and together they sum to
 * the opening balances.
 */
public final class TrialBalance {
    /** Some balances, and the id that the next page follows unless this is the last. It may have none and not be the last. */
    public record Part(
            List<Statements.Past> accounts, @Nullable Long next) {}

    /** What a trial balance reads through. */
    public record Source(Host host, Databases databases, OwnerReads owners, CommandIntake intake, Clocks clocks) {
        /** With no time it is for this moment. The shard of the id is asked whether the time has come. */
        public CompletableFuture<TrialBalance> at(@Nullable Long micros, long id, long arrivalNanos) {
            return owners.ask(
                    id,
                    arrivalNanos,
                    shard -> micros == null
                            ? new TrialBalance(this, clocks.now(shard.books()), true)
                            : new TrialBalance(this, micros, clocks.hasCome(micros, shard.books())));
        }
    }

    /** Something must be stored before the page can be read. */
    private static final class NotReadyException extends RuntimeException {
        private static final long serialVersionUID = 1L;

        private final transient Supplier<CompletableFuture<?>> remedy;

        NotReadyException(Supplier<CompletableFuture<?>> remedy) {
            super(null, null, false, false);
            this.remedy = remedy;
        }
    }

    private static final Duration LIMIT = Duration.ofSeconds(2);

    /** The entries of an old account that has no marks are added up, unless it has more than this. */
    private static final long FEW_ENTRIES = 2_000;

    private static final int MARKED_AT_ONCE = 20;

    private final Source source;
    private final long micros;
    private final boolean isFinal;
    private final Set<String> closed = ConcurrentHashMap.newKeySet();

    private TrialBalance(Source source, long micros, boolean isFinal) {
        this.source = source;
        this.micros = micros;
        this.isFinal = isFinal;
    }

    public Instant time() {
        return Micros.toInstant(micros);
    }

    public boolean isFinal() {
        return isFinal;
    }

    /** {@code room} is as for {@link Accounts#list}. */
    public CompletableFuture<Part> page(long after, int limit, long arrivalNanos, LongConsumer room) {
        if (after == Long.MAX_VALUE) {
            return CompletableFuture.completedFuture(new Part(List.of(), null));
        }
        return new AccountWalk<>(
                        source.owners(),
                        limit,
                        arrivalNanos,
                        room,
                        (books, accounts) -> read(books, accounts, arrivalNanos),
                        Statements.Past::account)
                .from(after + 1)
                .thenApply(page -> new Part(
                        page.items().stream().filter(this::wasOpen).toList(),
                        page.next(past -> past.account().id())))
                .exceptionallyCompose(failure -> failure.getCause() instanceof NotReadyException notReady
                        ? notReady.remedy.get().thenCompose(done -> page(after, limit, arrivalNanos, room))
                        : CompletableFuture.failedFuture(failure));
    }

    /** Another shard's clock may have dated an entry a little before the opening. */
    private boolean wasOpen(Statements.Past past) {
        long opened = past.account().opening().micros();
        return opened == 0
                || opened <= micros
                || past.balance() != past.account().openingBalance();
    }

    private List<Statements.Past> read(BookStore books, List<Account> accounts, long arrivalNanos) {
        String shard = books.shard();
        if (isFinal && !closed.contains(shard)) {
            throw new NotReadyException(
                    () -> close(shard, arrivalNanos + source.owners().timeout().toNanos()));
        }
        List<Command.MarkTimes> unmarked = accounts.stream()
                .filter(account -> account.opening().micros() == 0 && account.lastEntry() > FEW_ENTRIES)
                .map(account -> new Command.MarkTimes(
                        account.id(), books.timeline(account).missingMarks()))
                .filter(command -> !command.marks().isEmpty())
                .limit(MARKED_AT_ONCE)
                .toList();
        if (!unmarked.isEmpty()) {
            throw new NotReadyException(() -> source.intake().submit(unmarked, "", arrivalNanos));
        }
        Iterator<Account> account = accounts.iterator();
        return books.asOf(accounts, micros).stream()
                .map(then -> new Statements.Past(
                        account.next(), then.balance(), then.status(), then.overdraftLimit(), isFinal))
                .toList();
    }

    private CompletableFuture<?> close(String shard, long deadlineNanos) {
        Databases.Work<Boolean> raiseFloor = transaction -> {
            transaction.on(shard).batches().write(Changes.of(List.of(), micros));
            return true;
        };
        Readers readers = source.owners().readers();
        return readers.read(
                        shard,
                        deadlineNanos,
                        unused -> source.databases()
                                .transact(List.of(shard), LIMIT, raiseFloor)
                                .committed())
                .thenCompose(raised ->
                        new UnendedWriters(source.host(), readers).outlast(shard, Tables.ACCOUNT, deadlineNanos))
                .thenRun(() -> closed.add(shard));
    }
}
