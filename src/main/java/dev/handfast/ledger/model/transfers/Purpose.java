package dev.handfast.ledger.model.transfers;

/**
 * What makes a request other than a plain payment.
 *
 * @param asked the seconds for which a hold lasts, or the amount to capture or reverse. It is 0 if none was given
 * @param subject the id of the hold that is captured or of the transfer that is reversed, or empty
 */
public record Purpose(Kind kind, long asked, String subject) {

    /** Its name is stored. */
    public enum Kind {
        HOLD,
        CAPTURE,
        REVERSAL
    }

    public static Purpose hold(long seconds) {
        return new Purpose(Kind.HOLD, seconds, "");
    }

    public static Purpose parse(String text) {
        String[] parts = text.split(" ", -1);
        return new Purpose(Kind.valueOf(parts[0]), Long.parseLong(parts[1]), parts[2]);
    }

    /** The stored form. */
    @Override
    public String toString() {
        return kind + " " + asked + " " + subject;
    }
}
