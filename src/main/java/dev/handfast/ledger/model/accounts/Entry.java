package dev.handfast.ledger.model.accounts;

import java.time.Instant;
import org.jspecify.annotations.Nullable;

/**
 * One side of one leg: a line of an account's statement.
 *
 * @param leg its place in the transfer, from 0
 * @param amount negative for the side that pays
 * @param balance the account's balance after this entry
 */
public record Entry(
        long account,
        long sequence,
        String transferId,
        int leg,
        long counterparty,
        long amount,
        long balance,
        @Nullable String reference,
        Instant time) {}
