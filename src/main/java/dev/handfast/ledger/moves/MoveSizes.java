package dev.handfast.ledger.moves;

/**
 * How much one step of a move takes on.
 *
 * @param accounts the most that change hands together
 * @param rows the most entries that are copied together
 */
public record MoveSizes(int accounts, int rows) {

    public static final MoveSizes USUAL = new MoveSizes(200, 2_000);
}
