package dev.handfast.ledger.model;

/** Nobody can say yet whether a change was made. The message is fit to show to its sender. */
public final class OutcomeUnknownException extends RuntimeException {

    private static final long serialVersionUID = 1L;

    public OutcomeUnknownException(String message) {
        super(message, null, false, false);
    }
}
