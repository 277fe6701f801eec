package dev.handfast.jdbc.dialect;

import java.util.Locale;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * What an application's SQL might do to its branch, judged by the first word of each statement. Whatever is not known
 * to be harmless counts as a risk, and a false alarm costs only a check.
 *
 * @param mayEndTransaction it may commit or roll back, and begin another transaction on the server
 * @param mayChangeLimits it may undo what {@link Dialect#imposeLimits} has set
 * @param single it is certainly one statement
 */
public record SqlText(boolean mayEndTransaction, boolean mayChangeLimits, boolean single) {

    public static final SqlText HARMLESS = new SqlText(false, false, true);

    /** Whatever may be sent past Handfast. */
    public static final SqlText UNSEEN = new SqlText(true, true, false);

    private static final Set<String> QUERIES_AND_CHANGES =
            Set.of("", "SELECT", "INSERT", "UPDATE", "DELETE", "MERGE", "WITH", "VALUES", "TABLE");

    /** Skips only comments that every product ends at the same place, and none runs. */
    private static final Pattern FIRST_WORD =
            Pattern.compile("(?i)(?:[\\s({?=]++|--[^\\r\\n]*+|/\\*(?!M?!)(?:[^*/]++|\\*(?!/)|/(?!\\*))*+\\*/)*+"
                    + "(ROLLBACK(?=\\s+((WORK|TRANSACTION)\\s+)?TO\\s)\\s|[A-Z]++|(?=;|\\z))");

    private static final Pattern LIMITS = Pattern.compile("(?i)idle_in_transaction|RESET\\s+ALL");

    /** Takes every semicolon for the end of a statement, also one in a string. */
    public static SqlText of(String sql, Dialect dialect) {
        boolean plain = true;
        boolean mayEnd = false;
        int statements = 0;
        Matcher word = FIRST_WORD.matcher(sql);
        int from = 0;
        do {
            String first =
                    word.region(from, sql.length()).lookingAt() ? word.group(1).toUpperCase(Locale.ROOT) : "?";
            statements += first.isEmpty() ? 0 : 1;
            if (!QUERIES_AND_CHANGES.contains(first)) {
                plain = false;
                boolean toSavepoint = first.startsWith("ROLLBACK") && !first.equals("ROLLBACK");
                mayEnd |= !toSavepoint && !dialect.keepsTransaction(first);
            }
            from = sql.indexOf(';', from) + 1;
        } while (from > 0);
        return new SqlText(mayEnd, mayEnd || (!plain && LIMITS.matcher(sql).find()), statements <= 1);
    }

    /** Both, as in a batch. */
    public SqlText and(SqlText other) {
        return new SqlText(
                mayEndTransaction || other.mayEndTransaction, mayChangeLimits || other.mayChangeLimits, false);
    }
}
