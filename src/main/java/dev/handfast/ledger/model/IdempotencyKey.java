package dev.handfast.ledger.model;

/** An idempotency key together with the account that it belongs to. */
public record IdempotencyKey(long payer, String text) {}
