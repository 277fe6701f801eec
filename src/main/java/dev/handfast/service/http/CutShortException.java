package dev.handfast.service.http;

/** An answer cannot be finished, and some of it has been sent. */
public final class CutShortException extends RuntimeException {

    private static final long serialVersionUID = 1L;

    public CutShortException(String message) {
        super(message, null, false, false);
    }
}
