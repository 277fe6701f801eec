package dev.handfast.ledger.model.transfers;

import org.jspecify.annotations.Nullable;

/**
 * An idempotency key together with the account that it belongs to.
 *
 * @param text as it is stored. Unless it is a plain payment's, it begins with what it belongs to and a control character
 */
public record IdempotencyKey(long payer, String text) {

    private static final char SEPARATOR = 0x1F;
    private static final String OF_A_HOLD = "hold" + SEPARATOR;

    public static @Nullable IdempotencyKey of(long payer, @Nullable Purpose purpose, @Nullable String key) {
        if (key == null) {
            return null;
        }
        String scope =
                purpose == null ? "" : purpose.kind() == Purpose.Kind.HOLD ? OF_A_HOLD : purpose.subject() + SEPARATOR;
        return new IdempotencyKey(payer, scope + key);
    }

    /** The key as its sender wrote it. */
    public static String sent(String text) {
        return text.substring(text.indexOf(SEPARATOR) + 1);
    }

    public boolean placesAHold() {
        return text.startsWith(OF_A_HOLD);
    }
}
