package dev.handfast.ledger;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.ownership.OwnerReads;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.time.Clocks;
import java.time.Duration;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.LongConsumer;

/** Opens and reads accounts. Every result comes within the timeout and its grace, if only as an exception. */
public record Accounts(Host host, OwnerReads owners, CommandIntake intake, Clocks clocks, Duration timeout) {

    /** An account as stored, and whether some of what it has on hold may have reached its deadline. */
    private record Seen(Account account, boolean due) {}

    /** An account that a transaction in doubt has locked is shown after this long, with its holds as they stand. */
    private static final long EXPIRY_PATIENCE_NANOS = TimeUnit.SECONDS.toNanos(2);

    public CompletableFuture<Optional<Account>> find(long id, long arrivalNanos) {
        OwnerReads.Search<List<Seen>> search =
                (books, asOwner) -> OwnerReads.account(books, id, asOwner).map(account -> see(books, List.of(account)));
        return owners.find(id, arrivalNanos, search)
                .thenCompose(seen -> afterExpiry(seen.orElse(List.of()), arrivalNanos))
                .thenApply(accounts -> accounts.stream().findFirst());
    }

    /** It looks first, so that a repeat does not wait for a transaction that has the account locked. */
    public CompletableFuture<CommandAnswer> open(Account wanted, String sender, long arrivalNanos) {
        return find(wanted.id(), arrivalNanos)
                .exceptionally(unread -> Optional.empty())
                .thenCompose(found -> found.isPresent()
                        ? CompletableFuture.completedFuture(new CommandAnswer.Done(found.get(), null, false))
                        : intake.submit(new Command.Open(wanted), sender, arrivalNanos));
    }

    /** In ascending order of id, from {@code first}. {@code room} is asked for the bytes of metadata that it gathers, and may throw. */
    public CompletableFuture<Page<Account>> list(long first, int limit, long arrivalNanos, LongConsumer room) {
        return new AccountWalk<>(owners, limit, arrivalNanos, room, this::see, Seen::account)
                .from(first)
                .thenCompose(page -> afterExpiry(page.items(), arrivalNanos)
                        .thenApply(accounts -> new Page<>(accounts, page.more())));
    }

    private List<Seen> see(BookStore books, List<Account> accounts) {
        long now = accounts.stream().allMatch(account -> account.state().nextExpiry() == AccountState.NEVER)
                ? 0
                : clocks.now(books);
        return accounts.stream()
                .map(account -> new Seen(account, account.state().mayHaveHoldsDue(now)))
                .toList();
    }

    /** A read may leave a hold out only once its expiry has been stored. */
    private CompletableFuture<List<Account>> afterExpiry(List<Seen> seen, long arrivalNanos) {
        List<Command.Inspect> due = seen.stream()
                .filter(Seen::due)
                .map(one -> new Command.Inspect(one.account().id()))
                .toList();
        long leftNanos = arrivalNanos + timeout.toNanos() - host.nanoTime();
        long asIfArrived = arrivalNanos - Math.max(0, leftNanos - EXPIRY_PATIENCE_NANOS);
        return intake.submit(due, "", asIfArrived).thenApply(answers -> {
            Iterator<CommandAnswer> answer = answers.iterator();
            return seen.stream()
                    .map(one -> one.due() && answer.next() instanceof CommandAnswer.Done done
                            ? done.account().with(one.account().opening())
                            : one.account())
                    .toList();
        });
    }

    /** Oldest first. Empty if there is no such account. */
    public CompletableFuture<Optional<Page<AccountChange>>> changes(long id, long after, int limit, long arrivalNanos) {
        return owners.findAbout(
                id, arrivalNanos, (books, account) -> Page.of(books.changes(id, after, limit + 1), limit));
    }
}
