package dev.handfast.ledger;

/** An idempotency key together with the account that it belongs to. */
record Key(long payer, String text) {}
