package dev.handfast.ledger.model.transfers;

import java.util.List;

/**
 * What makes a request other than a plain payment.
 *
 * @param asked the seconds for which a hold lasts, or the amount to capture or reverse. It is 0 if none was given
 * @param subject the id of the hold that is captured or of the transfer that is reversed, or empty
 * @param shares the legs that were asked for in place of an amount, if any
 * @param keepsRest whether a capture was asked to leave the rest held
 * @param ownMetadata whether a capture or a reversal came with metadata, and so inherited none
 */
public record Purpose(
        Kind kind, long asked, String subject, List<Share> shares, boolean keepsRest, boolean ownMetadata) {

    /** Its name is stored. */
    public enum Kind {
        HOLD,
        CAPTURE,
        REVERSAL
    }

    public static Purpose hold(long seconds) {
        return new Purpose(Kind.HOLD, seconds, "", List.of(), false, false);
    }

    public static Purpose parse(String text) {
        String[] parts = text.split(" ", -1);
        String flags = parts.length > 3 ? parts[4] : "";
        return new Purpose(
                Kind.valueOf(parts[0]),
                Long.parseLong(parts[1]),
                parts[2],
                Share.parse(parts.length > 3 ? parts[3] : ""),
                flags.contains("r"),
                flags.contains("m"));
    }

    /** The stored form. */
    @Override
    public String toString() {
        String flags = (keepsRest ? "r" : "") + (ownMetadata ? "m" : "");
        return kind + " " + asked + " " + subject
                + (shares.isEmpty() && flags.isEmpty() ? "" : " " + Share.format(shares) + " " + flags);
    }
}
