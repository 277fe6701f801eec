package dev.handfast.jdbc.branch;

import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.SqlText;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;

/** What the SQL of prepared statements might do. Applications prepare the same few again and again, so it is kept. */
final class PreparedTexts {
    /** @param looksLikeAWrite it has no update count. Taking a reader for a writer would cost only a prepare */
    record Reading(SqlText sql, boolean looksLikeAWrite) {}

    private static final Pattern WRITE_THAT_RETURNS_ROWS =
            Pattern.compile("(?is)\\s*+(INSERT|UPDATE|DELETE|MERGE|WITH)\\s.*\\sRETURNING\\s");
    private static final int MAX_KEPT = 256;
    private static final int MAX_KEPT_LENGTH = 4_096;

    private final Map<String, Reading> kept = new ConcurrentHashMap<>();

    Reading read(String text, Dialect dialect) {
        Reading reading = kept.get(text);
        if (reading == null) {
            reading = new Reading(
                    SqlText.of(text, dialect),
                    WRITE_THAT_RETURNS_ROWS.matcher(text).lookingAt());
            if (text.length() <= MAX_KEPT_LENGTH) {
                if (kept.size() >= MAX_KEPT) {
                    kept.clear();
                }
                kept.put(text, reading);
            }
        }
        return reading;
    }
}
