package dev.handfast.ledger.model.transfers;

import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The id of a hold. It names both accounts, so that a capture finds its shards without a read. */
public record HoldId(TransferId placement, long payee) {

    private static final Pattern FORM = Pattern.compile("(.+)-h([0-9]{1,19})");

    /** Empty unless the text is just as {@link #toString} would write it. */
    public static Optional<HoldId> parse(String text) {
        Matcher parts = FORM.matcher(text);
        return !parts.matches()
                ? Optional.empty()
                : TransferId.parse(parts.group(1))
                        .map(placement -> new HoldId(placement, Long.parseUnsignedLong(parts.group(2))))
                        .filter(id -> id.toString().equals(text));
    }

    public long payer() {
        return placement.payer();
    }

    @Override
    public String toString() {
        return placement + "-h" + payee;
    }
}
