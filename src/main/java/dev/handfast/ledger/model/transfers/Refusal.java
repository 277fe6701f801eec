package dev.handfast.ledger.model.transfers;

import java.util.Locale;

/** Why the rules turned a command down. */
public record Refusal(Reason reason, String detail) {

    /** The rule that was broken. */
    public enum Reason {
        UNKNOWN_ACCOUNT,
        CURRENCY_MISMATCH,
        INSUFFICIENT_FUNDS,
        BALANCE_OVERFLOW,
        ACCOUNT_FROZEN,
        ACCOUNT_RECEIVE_ONLY,
        ACCOUNT_CLOSED,
        ACCOUNT_NOT_EMPTY,
        HOLD_EXCEEDED,
        HOLD_ENDED,
        REVERSAL_EXCEEDED,
        NOT_REVERSIBLE;

        /** The form that is stored and shown, such as {@code unknown-account}. */
        public String code() {
            return name().toLowerCase(Locale.ROOT).replace('_', '-');
        }

        public static Reason of(String code) {
            return valueOf(code.toUpperCase(Locale.ROOT).replace('-', '_'));
        }
    }
}
