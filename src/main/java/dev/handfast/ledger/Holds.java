package dev.handfast.ledger;

import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.transfers.Hold;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.ownership.OwnerReads;
import dev.handfast.ledger.port.BookStore;
import dev.handfast.ledger.time.Clocks;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Reads holds. One that has reached its deadline is shown only once a batch has stored whether it expired. */
public record Holds(OwnerReads owners, CommandIntake intake, Clocks clocks) {

    /**
     * A page of an account's open holds.
     *
     * @param page null if the hold that it was to follow is none of the account's
     */
    public record Listing(@Nullable Page<Hold> page, boolean due) {}

    /** Empty only once no transaction can place it any more. */
    public CompletableFuture<Optional<Hold>> find(HoldId id, long arrivalNanos) {
        return owners.findAbout(id.payer(), arrivalNanos, (books, payer) -> {
                    Optional<Hold> hold = stored(books, id).map(row -> row.given(payer.state()));
                    boolean mayExpire = hold.isPresent()
                            && hold.get().status() == Hold.Status.HELD
                            && hold.get().deadline() != AccountState.NEVER;
                    return mayExpire && hold.get().deadline() <= clocks.now(books) ? Optional.<Hold>empty() : hold;
                })
                .thenCompose(plain -> plain.isPresent() && plain.get().isPresent()
                        ? CompletableFuture.completedFuture(plain.get())
                        : intake.submitForRead(new Command.InspectHold(id), arrivalNanos)
                                .thenApply(done -> done.map(CommandAnswer.Done::hold)));
    }

    /** The soonest to expire come first, and then the oldest. Empty if there is no such account. */
    public CompletableFuture<Optional<Listing>> open(
            long account, @Nullable HoldId after, int limit, long arrivalNanos) {
        OwnerReads.Search<Listing> search = OwnerReads.about(account, (books, payer) -> {
            Hold last = after == null || after.payer() != account
                    ? null
                    : stored(books, after).orElse(null);
            return after != null && last == null
                    ? new Listing(null, false)
                    : new Listing(
                            Page.of(
                                    books.openHolds(payer, last, limit + 1),
                                    limit,
                                    hold -> hold.metadata().text().length()),
                            payer.state().mayHaveHoldsDue(clocks.now(books)));
        });
        return owners.find(account, arrivalNanos, search)
                .thenCompose(found -> found.isEmpty() || !found.get().due()
                        ? CompletableFuture.completedFuture(found)
                        : intake.submitForRead(new Command.Inspect(account), arrivalNanos)
                                .thenCompose(expired -> owners.find(account, arrivalNanos, search)));
    }

    private static Optional<Hold> stored(BookStore books, HoldId id) {
        return books.holds(List.of(id.toString())).stream().findFirst();
    }
}
