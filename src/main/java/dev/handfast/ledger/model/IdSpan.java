package dev.handfast.ledger.model;

/** The account ids from {@code first} to {@code last}, both included. */
public record IdSpan(long first, long last) {

    @Override
    public String toString() {
        return first + "-" + last;
    }
}
