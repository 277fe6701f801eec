package dev.handfast.ledger.model.transfers;

import java.time.Instant;

/**
 * Links a transfer to one that has undone some of it. It belongs to the original's payer, and never changes.
 *
 * @param revision the {@linkplain AccountState#revision payer's}
 * @param reversed by this reversal and those before it
 */
public record Reversal(
        long account, long revision, String original, String transferId, long amount, Reversed reversed, Instant time) {
    public long total() {
        return reversed.total();
    }
}
