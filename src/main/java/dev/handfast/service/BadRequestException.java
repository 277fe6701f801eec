package dev.handfast.service;

/** A request that is turned away before anything happens. The message names the field or header, and the cause. */
final class BadRequestException extends RuntimeException {

    private static final long serialVersionUID = 1L;
    private static final int MAX_QUOTED_LENGTH = 40;

    private final int status;

    BadRequestException(String detail) {
        this(400, detail);
    }

    BadRequestException(int status, String detail) {
        super(detail, null, false, false);
        this.status = status;
    }

    Problem problem() {
        return Problem.of(status, String.valueOf(getMessage()));
    }

    /** The sender's own text, made short and printable. */
    static String quote(String text) {
        return '"' + printable(text, MAX_QUOTED_LENGTH) + '"';
    }

    static String printable(String text, int maxLength) {
        StringBuilder shown = new StringBuilder();
        text.codePoints()
                .limit(maxLength)
                .forEach(c -> shown.appendCodePoint(
                        Character.isISOControl(c) || Character.getType(c) == Character.SURROGATE ? '?' : c));
        return shown.length() < text.length() ? shown + "..." : shown.toString();
    }
}
