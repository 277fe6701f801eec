package dev.handfast.ledger.model;

/** An operator's order conflicts with how things stand. Nothing has changed. */
public final class ConflictException extends RuntimeException {

    private static final long serialVersionUID = 1L;

    private final String code;

    public ConflictException(String code, String message) {
        super(message);
        this.code = code;
    }

    public String code() {
        return code;
    }
}
