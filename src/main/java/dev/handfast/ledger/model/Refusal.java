package dev.handfast.ledger.model;

import java.util.Locale;

/** Why the rules turned a transfer down. */
public record Refusal(Reason reason, String detail) {

    /** The rule that was broken. */
    public enum Reason {
        UNKNOWN_ACCOUNT,
        CURRENCY_MISMATCH,
        INSUFFICIENT_FUNDS,
        BALANCE_OVERFLOW;

        /** The form that is stored and shown, such as {@code unknown-account}. */
        public String code() {
            return name().toLowerCase(Locale.ROOT).replace('_', '-');
        }

        public static Reason of(String code) {
            return valueOf(code.toUpperCase(Locale.ROOT).replace('-', '_'));
        }
    }
}
