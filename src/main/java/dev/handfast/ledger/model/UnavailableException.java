package dev.handfast.ledger.model;

/** The request changed nothing, and may succeed later. The message is fit to show to its sender. */
public final class UnavailableException extends RuntimeException {

    private static final long serialVersionUID = 1L;

    public UnavailableException(String message) {
        super(message, null, false, false);
    }
}
