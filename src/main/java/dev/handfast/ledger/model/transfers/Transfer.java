package dev.handfast.ledger.model.transfers;

import java.time.Instant;
import org.jspecify.annotations.Nullable;

/**
 * A request and what the rules made of it.
 *
 * @param refusal null if the money moved, or is held
 */
public record Transfer(
        String id,
        TransferRequest request,
        Instant time,
        @Nullable Refusal refusal) {

    /** Whether it has placed a hold, and so has a {@link HoldId} and no entries. */
    public boolean isHold() {
        return refusal == null && request.is(Purpose.Kind.HOLD);
    }

    /** The transaction that stored it. */
    public String transaction() {
        return (isHold() ? HoldId.parse(id).map(HoldId::placement) : TransferId.parse(id))
                .orElseThrow()
                .transaction();
    }
}
