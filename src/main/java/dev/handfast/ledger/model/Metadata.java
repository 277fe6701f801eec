package dev.handfast.ledger.model;

import java.util.Map;
import java.util.StringJoiner;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The names and texts that a sender has attached to something. Neither has control characters.
 *
 * @param text the stored form: in order of name, with U+001F after each name and U+001E between the pairs
 */
public record Metadata(String text) {
    public static final Metadata NONE = new Metadata("");

    /** Stands for stored metadata that was too long to equal what it was to be compared with. */
    public static final Metadata UNREAD = new Metadata("\036");

    public static final int MAX_NAMES = 16;
    public static final int MAX_NAME_LENGTH = 40;

    /** In UTF-16 units, of which a character may take two. */
    public static final int MAX_LENGTH = MAX_NAMES * 2 * (MAX_NAME_LENGTH + 255 + 1);

    private static final String AFTER_NAME = "\037";
    private static final String BETWEEN = "\036";

    public static Metadata of(Map<String, String> pairs) {
        StringJoiner text = new StringJoiner(BETWEEN);
        new TreeMap<>(pairs).forEach((name, value) -> text.add(name + AFTER_NAME + value));
        return new Metadata(text.toString());
    }

    public static Metadata ofColumn(@Nullable String text) {
        return text == null ? NONE : new Metadata(text);
    }

    public @Nullable String column() {
        return isEmpty() ? null : text;
    }

    public boolean isEmpty() {
        return text.isEmpty();
    }

    public Map<String, String> pairs() {
        if (isEmpty()) {
            return Map.of();
        }
        Map<String, String> pairs = new TreeMap<>();
        for (String pair : text.split(BETWEEN, -1)) {
            int end = pair.indexOf(AFTER_NAME);
            pairs.put(pair.substring(0, Math.max(0, end)), pair.substring(end + 1));
        }
        return pairs;
    }
}
