package dev.handfast.jdbc.branch;

import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.SqlText;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Pattern;

/** What the SQL of prepared statements might do. Applications prepare the same few again and again, so it is kept. */
final class SqlTextCache {
    /** @param looksLikeAWrite guessed from the text, since RETURNING hides the update count. A wrong yes costs only a prepare */
    record Entry(SqlText sql, boolean looksLikeAWrite) {}

    private static final Pattern WRITE_THAT_RETURNS_ROWS =
            Pattern.compile("(?is)\\s*+(INSERT|UPDATE|DELETE|MERGE|WITH)\\s.*\\sRETURNING\\s");
    private static final int MAX_KEPT = 256;
    private static final int MAX_KEPT_LENGTH = 4_096;

    private final Dialect dialect;
    private final Map<String, Entry> kept = new ConcurrentHashMap<>();

    SqlTextCache(Dialect dialect) {
        this.dialect = dialect;
    }

    Entry get(String text) {
        Entry entry = kept.get(text);
        if (entry == null) {
            entry = new Entry(
                    SqlText.of(text, dialect),
                    WRITE_THAT_RETURNS_ROWS.matcher(text).lookingAt());
            if (text.length() <= MAX_KEPT_LENGTH) {
                if (kept.size() >= MAX_KEPT) {
                    kept.clear();
                }
                kept.put(text, entry);
            }
        }
        return entry;
    }
}
