package dev.handfast.ledger.model;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Legs to apply in order, all or none. Two requests are equal when one is a retry of the other.
 *
 * @param key not empty, and without control characters
 * @param reference not empty, and without control characters
 */
public record TransferRequest(
        @Nullable String key, List<Leg> legs, @Nullable String reference) {

    public TransferRequest {
        legs = List.copyOf(legs);
        if (legs.isEmpty()) {
            throw new IllegalArgumentException("A transfer needs a leg");
        }
    }

    /** The account that owns the key, and whose shard stores the transfer. */
    public long payer() {
        return legs.get(0).from();
    }

    @Nullable
    public IdempotencyKey ownedKey() {
        return key == null ? null : new IdempotencyKey(payer(), key);
    }
}
