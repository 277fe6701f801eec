package dev.handfast.ledger.model.accounts;

/**
 * An account.
 *
 * @param overdraftLimit how far below zero what is available may go
 * @param lastEntry the sequence number of its latest entry, or 0
 * @param lastEntryMicros the time of that entry, in microseconds since 1970. It is 0 unless the row was read for a batch
 * @param opening a batch reads it only for the commands that show the account
 */
public record Account(
        long id,
        String currency,
        long balance,
        long overdraftLimit,
        long openingBalance,
        long lastEntry,
        long lastEntryMicros,
        AccountState state,
        Opening opening) {
    /** An account with no entries. */
    public static Account opening(long id, String currency, long openingBalance, long overdraftLimit) {
        AccountState state = AccountState.initial(overdraftLimit);
        return new Account(id, currency, openingBalance, overdraftLimit, openingBalance, 0, 0, state, Opening.UNKNOWN);
    }

    /** As the request that opened it has described it. */
    public Account asOpened() {
        return opening(id, currency, openingBalance, state.openingLimit()).with(new Opening(0, opening.metadata()));
    }

    public Account with(Opening known) {
        return new Account(
                id, currency, balance, overdraftLimit, openingBalance, lastEntry, lastEntryMicros, state, known);
    }

    /** It cannot overflow, since no payment or hold takes it below the largest overdraft limit. */
    public long available() {
        return balance - state.held();
    }

    /** How much has been written for it: its entries, and its revisions. */
    public long history() {
        return lastEntry + state.revision();
    }

    public Account with(AccountState next) {
        return new Account(
                id, currency, balance, overdraftLimit, openingBalance, lastEntry, lastEntryMicros, next, opening);
    }

    public Account withLastEntryMicros(long micros) {
        return new Account(id, currency, balance, overdraftLimit, openingBalance, lastEntry, micros, state, opening);
    }

    public Account withLimit(long limit) {
        return new Account(id, currency, balance, limit, openingBalance, lastEntry, lastEntryMicros, state, opening);
    }

    public Account plus(long amount, long micros) {
        long sum = Math.addExact(balance, amount);
        return new Account(id, currency, sum, overdraftLimit, openingBalance, lastEntry + 1, micros, state, opening);
    }
}
