package dev.handfast.commit;

/** A record may or may not be durable. */
public final class LogFailedException extends Exception {

    private static final long serialVersionUID = 1L;

    public LogFailedException(String message) {
        super(message);
    }
}
