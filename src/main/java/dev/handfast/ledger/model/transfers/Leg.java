package dev.handfast.ledger.model.transfers;

import java.util.ArrayList;
import java.util.List;

/** A positive amount, in minor units, that moves between two different accounts. */
public record Leg(long from, long to, long amount) {

    public Leg {
        if (amount <= 0 || from == to) {
            throw new IllegalArgumentException("Not a leg: " + amount + " from " + from + " to " + to);
        }
    }

    /** The stored form: {@code FROM>TO:AMOUNT}, with a space between legs. */
    public static String format(List<Leg> legs) {
        StringBuilder text = new StringBuilder(32);
        for (Leg leg : legs) {
            if (!text.isEmpty()) {
                text.append(' ');
            }
            text.append(leg.from).append('>').append(leg.to).append(':').append(leg.amount);
        }
        return text.toString();
    }

    public static List<Leg> parse(String text) {
        List<Leg> legs = new ArrayList<>();
        for (String leg : text.split(" ", -1)) {
            int arrow = leg.indexOf('>');
            int colon = leg.indexOf(':');
            legs.add(new Leg(
                    Long.parseLong(leg, 0, arrow, 10),
                    Long.parseLong(leg, arrow + 1, colon, 10),
                    Long.parseLong(leg, colon + 1, leg.length(), 10)));
        }
        return legs;
    }

    /** Their amounts added up, as far as 64 bits go. */
    public static long total(List<Leg> legs) {
        long total = 0;
        for (Leg leg : legs) {
            total += Math.min(leg.amount, Long.MAX_VALUE - total);
        }
        return total;
    }
}
