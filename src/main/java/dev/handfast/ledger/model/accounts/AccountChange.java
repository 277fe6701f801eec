package dev.handfast.ledger.model.accounts;

import java.time.Instant;

/** The record of one change: who made it and when, and how it left the account. */
public record AccountChange(
        long account, long sequence, AccountState.Status status, long overdraftLimit, String operator, Instant time) {}
