package dev.handfast.ledger.model.ranges;

/** The account ids from {@code first} to {@code last}, both included. */
public record IdSpan(long first, long last) {

    public boolean overlaps(IdSpan other) {
        return first <= other.last && other.first <= last;
    }

    /** The ids that both have. They must overlap. */
    public IdSpan within(IdSpan other) {
        return new IdSpan(Math.max(first, other.first), Math.min(last, other.last));
    }

    @Override
    public String toString() {
        return first + "-" + last;
    }
}
