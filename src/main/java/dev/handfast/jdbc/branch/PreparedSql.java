package dev.handfast.jdbc.branch;

import dev.handfast.jdbc.dialect.Dialect;
import dev.handfast.jdbc.dialect.SqlText;
import java.util.regex.Pattern;

/**
 * What the SQL of a prepared statement might do.
 *
 * @param looksLikeAWrite guessed from the text, since RETURNING hides the update count. A wrong yes costs only a prepare
 */
record PreparedSql(SqlText sql, boolean looksLikeAWrite) {

    private static final Pattern WRITE_THAT_RETURNS_ROWS =
            Pattern.compile("(?is)\\s*+(INSERT|UPDATE|DELETE|MERGE|WITH)\\s.*\\sRETURNING\\s");

    static PreparedSql of(String text, Dialect dialect) {
        return new PreparedSql(
                SqlText.of(text, dialect), WRITE_THAT_RETURNS_ROWS.matcher(text).lookingAt());
    }
}
