package dev.handfast.ledger.model;

/**
 * An account's row.
 *
 * @param overdraftLimit how far below zero the balance may go
 * @param lastEntry the sequence number of its latest entry, or 0
 * @param lastEntryMicros the time of that entry, in microseconds since 1970. It is 0 unless the row was read for a batch
 */
public record Account(
        long id,
        String currency,
        long balance,
        long overdraftLimit,
        long openingBalance,
        long lastEntry,
        long lastEntryMicros) {

    /** An account with no entries. */
    public static Account opening(long id, String currency, long openingBalance, long overdraftLimit) {
        return new Account(id, currency, openingBalance, overdraftLimit, openingBalance, 0, 0);
    }

    public Account asOpened() {
        return opening(id, currency, openingBalance, overdraftLimit);
    }

    Account plus(long amount, long micros) {
        return new Account(
                id, currency, Math.addExact(balance, amount), overdraftLimit, openingBalance, lastEntry + 1, micros);
    }
}
