package dev.handfast;

/** An operator's ruling was not accepted, and nothing changed. The message says why. */
public final class ResolutionRefusedException extends RuntimeException {

    private static final long serialVersionUID = 1L;

    public ResolutionRefusedException(String message) {
        super(message);
    }
}
