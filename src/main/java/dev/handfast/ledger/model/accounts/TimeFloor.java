package dev.handfast.ledger.model.accounts;

/** Whatever is written on the account's shard from now on bears a later time, in microseconds since 1970. */
public record TimeFloor(long account, long micros) {}
