package dev.handfast.ledger;

import org.jspecify.annotations.Nullable;

/** What the sender of a transfer is told. */
public sealed interface Answer {

    /**
     * The money moved.
     *
     * @param everywhere false while the decision is durable and a shard has yet to apply it
     */
    record Applied(Transfer transfer, boolean everywhere, boolean replayed) implements Answer {}

    /**
     * The rules said no.
     *
     * @param id null if the refusal was not stored
     */
    record Refused(@Nullable String id, Refusal refusal, boolean replayed) implements Answer {}

    /** The key belongs to a transfer with other values. */
    record KeyReused() implements Answer {}

    /** An earlier attempt with the key has not ended. */
    record InProgress() implements Answer {}

    /** This attempt changed nothing, and never will. */
    record NotApplied(String reason) implements Answer {}

    /** The transfer may have committed under this id. */
    record Unknown(String id) implements Answer {}

    /** The answer to a request whose key already belongs to {@code earlier}. */
    static Answer replay(TransferRequest request, Transfer earlier, boolean everywhere) {
        if (!request.equals(earlier.request())) {
            return new KeyReused();
        }
        Refusal refusal = earlier.refusal();
        return refusal == null ? new Applied(earlier, everywhere, true) : new Refused(earlier.id(), refusal, true);
    }
}
