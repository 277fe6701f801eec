package dev.handfast.ledger;

import dev.handfast.ledger.model.Command;
import dev.handfast.ledger.model.CommandAnswer;
import dev.handfast.ledger.model.Hold;
import dev.handfast.ledger.model.HoldId;
import dev.handfast.ledger.store.OwnerQueries;
import dev.handfast.ledger.store.Shards;
import dev.handfast.ledger.store.sql.HoldRows;
import dev.handfast.ledger.store.sql.LedgerRows;
import java.sql.Connection;
import java.sql.SQLException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Reads holds. One that has reached its deadline is shown only once a batch has stored whether it expired. */
public final class Holds {

    /**
     * A page of an account's open holds.
     *
     * @param page null if the hold that it was to follow is none of the account's
     */
    public record Listing(@Nullable Page<Hold> page, boolean due) {}

    private final OwnerQueries owners;
    private final CommandIntake intake;
    private final long timeoutNanos;

    Holds(Shards shards, CommandIntake intake, Duration timeout) {
        owners = new OwnerQueries(shards);
        this.intake = intake;
        timeoutNanos = timeout.toNanos();
    }

    /** Empty only once no transaction can place it any more. */
    public CompletableFuture<Optional<Hold>> find(HoldId id, long arrivalNanos) {
        return owners.find(
                        id.payer(), arrivalNanos + timeoutNanos, OwnerQueries.about(id.payer(), (connection, payer) -> {
                            Optional<Hold> hold =
                                    stored(connection, id.toString()).map(row -> row.given(payer.state()));
                            boolean mayExpire = hold.isPresent()
                                    && hold.get().status() == Hold.Status.HELD
                                    && hold.get().deadline() != Hold.NEVER;
                            return mayExpire && hold.get().deadline() <= LedgerRows.nowMicros(connection)
                                    ? Optional.<Hold>empty()
                                    : hold;
                        }))
                .thenCompose(plain -> plain.isPresent() && plain.get().isPresent()
                        ? CompletableFuture.completedFuture(plain.get())
                        : intake.submit(new Command.InspectHold(id), arrivalNanos)
                                .thenApply(answer -> Reads.done(answer).map(CommandAnswer.Done::hold)));
    }

    /** The soonest to expire come first, and then the oldest. Empty if there is no such account. */
    public CompletableFuture<Optional<Listing>> open(
            long account, @Nullable HoldId after, int limit, long arrivalNanos) {
        OwnerQueries.Search<Listing> search = OwnerQueries.about(account, (connection, payer) -> {
            Hold last = after == null || after.payer() != account
                    ? null
                    : stored(connection, after.toString()).orElse(null);
            return after != null && last == null
                    ? new Listing(null, false)
                    : new Listing(
                            Page.of(HoldRows.open(connection, payer, last, limit + 1), limit),
                            payer.state().mayHaveHoldsDue(LedgerRows.nowMicros(connection)));
        });
        long deadline = arrivalNanos + timeoutNanos;
        return owners.find(account, deadline, search)
                .thenCompose(found -> found.isEmpty() || !found.get().due()
                        ? CompletableFuture.completedFuture(found)
                        : intake.submit(new Command.Inspect(account), arrivalNanos)
                                .thenApply(Reads::done)
                                .thenCompose(expired -> owners.find(account, deadline, search)));
    }

    private static Optional<Hold> stored(Connection connection, String id) throws SQLException {
        return HoldRows.byId(connection, List.of(id)).stream().findFirst();
    }
}
