package dev.handfast.ledger.model;

import org.jspecify.annotations.Nullable;

/** What the sender of a transfer is told. */
public sealed interface TransferAnswer {

    /**
     * The money moved.
     *
     * @param everywhere false while the decision is durable and a shard has yet to apply it
     */
    record Applied(Transfer transfer, boolean everywhere, boolean replayed) implements TransferAnswer {}

    /**
     * The rules said no.
     *
     * @param id null if the refusal was not stored
     */
    record Refused(@Nullable String id, Refusal refusal, boolean replayed) implements TransferAnswer {}

    /** The key belongs to a transfer with other values. */
    record KeyReused() implements TransferAnswer {}

    /** A shard can never store its key or its reference. */
    record NotStorable(String reason) implements TransferAnswer {}

    /** An earlier attempt with the key has not ended. */
    record InProgress() implements TransferAnswer {}

    /** This attempt changed nothing, and never will. */
    record NotApplied(String reason) implements TransferAnswer {}

    /** The transfer may have committed under this id. */
    record Unknown(String id) implements TransferAnswer {}

    /** The answer to a request whose key already belongs to {@code earlier}. */
    static TransferAnswer replay(TransferRequest request, Transfer earlier, boolean everywhere) {
        if (!request.equals(earlier.request())) {
            return new KeyReused();
        }
        Refusal refusal = earlier.refusal();
        return refusal == null ? new Applied(earlier, everywhere, true) : new Refused(earlier.id(), refusal, true);
    }
}
