package dev.handfast.ledger.model;

import java.time.Instant;
import org.jspecify.annotations.Nullable;

/**
 * A request and what the rules made of it.
 *
 * @param refusal null if the money moved
 */
public record Transfer(
        String id,
        TransferRequest request,
        Instant time,
        @Nullable Refusal refusal) {}
