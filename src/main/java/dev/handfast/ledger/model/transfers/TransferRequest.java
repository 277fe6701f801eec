package dev.handfast.ledger.model.transfers;

import dev.handfast.ledger.model.Metadata;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Legs to apply in order, all or none. A capture or a reversal becomes one once the rules have worked out its legs.
 *
 * @param key not empty, and without control characters
 * @param reference not empty, and without control characters
 * @param purpose null for a plain payment
 * @param forced whether it skips the checks of funds and freezes
 */
public record TransferRequest(
        @Nullable String key,
        List<Leg> legs,
        @Nullable String reference,
        @Nullable Purpose purpose,
        Metadata metadata,
        boolean forced) {
    public TransferRequest {
        legs = List.copyOf(legs);
        if (legs.isEmpty()) {
            throw new IllegalArgumentException("A transfer needs a leg");
        }
    }

    public TransferRequest withoutKey() {
        return new TransferRequest(null, legs, reference, purpose, metadata, forced);
    }

    /** The account that pays the first leg. Its shard stores the transfer. */
    public long payer() {
        return legs.get(0).from();
    }

    public List<Long> accounts() {
        List<Long> accounts = new ArrayList<>(2 * legs.size());
        legs.forEach(leg -> Collections.addAll(accounts, leg.from(), leg.to()));
        return accounts;
    }

    /** The accounts whose shards must show it. */
    public List<Long> written() {
        String original = subject(Purpose.Kind.REVERSAL);
        List<Long> written = is(Purpose.Kind.HOLD) ? List.of(payer()) : accounts();
        // The original's payer keeps the link, whichever legs are paid back.
        if (original != null) {
            written.add(TransferId.parse(original).orElseThrow().payer());
        }
        return written;
    }

    public @Nullable IdempotencyKey ownedKey() {
        return IdempotencyKey.of(payer(), purpose, key);
    }

    public boolean is(Purpose.Kind kind) {
        return purpose != null && purpose.kind() == kind;
    }

    /** The hold that it captures or the transfer that it reverses, if it is of that kind. */
    public @Nullable String subject(Purpose.Kind kind) {
        return purpose != null && purpose.kind() == kind ? purpose.subject() : null;
    }

    public long total() {
        return Leg.total(legs);
    }
}
