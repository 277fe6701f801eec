package dev.handfast.service.http;

import java.util.List;
import java.util.Locale;
import java.util.stream.IntStream;

/** Guesses which field was meant. */
final class FieldSuggestions {

    private static final int MAX_EDITS = 2;
    private static final int MAX_NAME_LENGTH = 64;

    private FieldSuggestions() {}

    static String advice(String name, List<String> known) {
        String plain = name.length() > MAX_NAME_LENGTH
                ? ""
                : name.toLowerCase(Locale.ROOT).replaceAll("[^a-z]", "");
        if (plain.equals("key") || plain.equals("idempotencykey")) {
            return known.contains("key")
                    ? "Did you mean \"key\"?"
                    : "A single request takes its key in the Idempotency-Key header.";
        }
        String best = null;
        int fewest = Math.min(MAX_EDITS, plain.length() / 2) + 1;
        for (String candidate : known) {
            int edits = edits(plain, candidate.toLowerCase(Locale.ROOT));
            if (edits < fewest) {
                best = candidate;
                fewest = edits;
            }
        }
        if (known.isEmpty()) {
            return "This route takes no fields.";
        }
        return best == null ? "The fields are " + String.join(", ", known) + "." : "Did you mean \"" + best + "\"?";
    }

    /** The Levenshtein distance. */
    static int edits(String a, String b) {
        int[] row = IntStream.rangeClosed(0, b.length()).toArray();
        for (int i = 1; i <= a.length(); i++) {
            int diagonal = row[0];
            row[0] = i;
            for (int j = 1; j <= b.length(); j++) {
                int replace = diagonal + (a.charAt(i - 1) == b.charAt(j - 1) ? 0 : 1);
                diagonal = row[j];
                row[j] = Math.min(replace, Math.min(row[j], row[j - 1]) + 1);
            }
        }
        return row[b.length()];
    }
}
