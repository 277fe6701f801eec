package dev.handfast.ledger;

import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountChange;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.OwnerReads;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.port.Host;
import dev.handfast.ledger.port.Shard;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Opens and reads accounts. Every result comes within the timeout and its grace, if only as an exception. */
public record Accounts(Host host, OwnerReads owners, CommandIntake intake, Duration timeout) {

    /** An account as stored, and whether some of what it has on hold may have reached its deadline. */
    private record Seen(Account account, boolean due) {}

    /** Some accounts of one range, and the next id that has an owner. */
    private record Stretch(List<Seen> accounts, @Nullable Long next) {}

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
    public CompletableFuture<CommandAnswer> open(Account wanted, long arrivalNanos) {
        return find(wanted.id(), arrivalNanos)
                .exceptionally(unread -> Optional.empty())
                .thenCompose(found -> found.isPresent()
                        ? CompletableFuture.completedFuture(new CommandAnswer.Done(found.get(), null, false))
                        : intake.submit(new Command.Open(wanted), arrivalNanos));
    }

    /** In ascending order of id, from {@code first}. Each range is read on its owner while it cannot change hands. */
    public CompletableFuture<Page<Account>> list(long first, int limit, long arrivalNanos) {
        return gather(first, limit + 1, arrivalNanos, new ArrayList<>())
                .thenCompose(seen -> afterExpiry(seen, arrivalNanos))
                .thenApply(accounts -> Page.of(accounts, limit));
    }

    private CompletableFuture<List<Seen>> gather(long first, int wanted, long arrivalNanos, List<Seen> found) {
        int limit = wanted - found.size();
        Function<Shard, Stretch> read =
                shard -> owners.withMap(shard, first, (books, map) -> stretch(books, map, first, limit));
        return owners.ask(first, arrivalNanos, read).thenCompose(stretch -> {
            found.addAll(stretch.accounts());
            Long next = stretch.next();
            return next == null || found.size() == wanted
                    ? CompletableFuture.completedFuture(found)
                    : gather(next, wanted, arrivalNanos, found);
        });
    }

    private static Stretch stretch(BookStore books, ShardRanges map, long first, int limit) {
        List<Seen> accounts = List.of();
        for (ShardRanges.Range range : map.all()) {
            if (range.first() > first) {
                return new Stretch(accounts, range.first());
            }
            if (range.last() >= first) {
                accounts = see(books, books.accounts(new IdSpan(first, range.last()), limit));
            }
        }
        return new Stretch(accounts, null);
    }

    private static List<Seen> see(BookStore books, List<Account> accounts) {
        long now = accounts.stream().allMatch(account -> account.state().nextExpiry() == AccountState.NEVER)
                ? 0
                : books.nowMicros();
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
        return intake.submit(due, asIfArrived).thenApply(answers -> {
            Iterator<CommandAnswer> answer = answers.iterator();
            return seen.stream()
                    .map(one -> one.due() && answer.next() instanceof CommandAnswer.Done done
                            ? done.account()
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
