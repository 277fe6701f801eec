package dev.handfast.ledger.moves;

/** A move cannot go on just now. The message is for the operator. */
final class MoveWaitsException extends RuntimeException {

    private static final long serialVersionUID = 1L;

    MoveWaitsException(String reason) {
        super(reason, null, false, false);
    }
}
