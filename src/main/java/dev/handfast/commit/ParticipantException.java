package dev.handfast.commit;

import org.jspecify.annotations.Nullable;

/** A database or a broker refused a request, or did not answer it. */
public final class ParticipantException extends Exception {

    private static final long serialVersionUID = 1L;

    private final boolean refused;

    private ParticipantException(String message, @Nullable Throwable cause, boolean refused) {
        super(message, cause);
        this.refused = refused;
    }

    /** The request certainly had no effect. */
    public static ParticipantException refused(String message, @Nullable Throwable cause) {
        return new ParticipantException(message, cause, true);
    }

    /** The request may have had its effect, or may have it yet. */
    public static ParticipantException unanswered(String message, @Nullable Throwable cause) {
        return new ParticipantException(message, cause, false);
    }

    public boolean isRefusal() {
        return refused;
    }

    /** The message, which is never null. */
    public String reason() {
        return String.valueOf(getMessage());
    }
}
