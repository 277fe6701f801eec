package dev.handfast.service.http;

/** A request that is turned away before anything happens. The message names the field or header, and the cause. */
public final class BadRequestException extends RuntimeException {

    private static final long serialVersionUID = 1L;
    private static final int MAX_QUOTED_LENGTH = 40;

    private final int status;

    public BadRequestException(String detail) {
        this(400, detail);
    }

    public BadRequestException(int status, String detail) {
        super(detail, null, false, false);
        this.status = status;
    }

    public Problem problem() {
        return Problem.of(status, String.valueOf(getMessage()));
    }

    /** The sender's own text, made short and printable. */
    public static String quote(String text) {
        return '"' + printable(text, MAX_QUOTED_LENGTH) + '"';
    }

    public static String printable(String text, int maxLength) {
        StringBuilder shown = new StringBuilder();
        text.codePoints()
                .limit(maxLength)
                .forEach(c -> shown.appendCodePoint(
                        Character.isISOControl(c) || Character.getType(c) == Character.SURROGATE ? '?' : c));
        return shown.length() < text.length() ? shown + "..." : shown.toString();
    }
}
