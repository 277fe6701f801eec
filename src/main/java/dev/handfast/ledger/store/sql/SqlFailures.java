package dev.handfast.ledger.store.sql;

import java.sql.SQLException;
import java.util.Objects;
import java.util.Set;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Tells failures that come from particular rows apart from failures of a whole database. */
public final class SqlFailures {

    private static final int MAX_CAUSES = 16;

    /** PostgreSQL's lock_not_available, and H2's lock timeout and concurrent update. */
    private static final Set<String> LOCK_TIMEOUTS = Set.of("55P03", "HYT00", "90131");

    /** The classes of states that blame the connection, the server or the transaction, whatever rows it was given. */
    private static final Pattern NOT_THE_ROWS = Pattern.compile("(08|25|28|3D|53|57|58|90067|90098|90121).*|");

    private SqlFailures() {}

    /** Whether the database turned a statement down for what may be one of its rows. A trigger can raise any state. */
    public static boolean isRejection(@Nullable Throwable failure) {
        return !NOT_THE_ROWS.matcher(sqlState(failure)).matches();
    }

    /** A character that the database's encoding lacks. */
    public static boolean isUntranslatable(@Nullable Throwable failure) {
        return Set.of("22P05", "22021").contains(sqlState(failure));
    }

    /** A lock timeout, a deadlock or a key that another attempt has taken, any of which may be gone at the next try. */
    public static boolean isConflict(@Nullable Throwable failure) {
        String state = sqlState(failure);
        return LOCK_TIMEOUTS.contains(state) || state.equals("23505") || state.startsWith("40");
    }

    /** The database's own words, for the sender of the transfer that it rejected. */
    public static String cause(@Nullable Throwable failure) {
        SQLException sql = sqlCause(failure);
        return sql == null ? "" : firstLine(sql) + " (SQLSTATE " + sql.getSQLState() + ")";
    }

    public static boolean isLockTimeout(@Nullable Throwable failure) {
        return LOCK_TIMEOUTS.contains(sqlState(failure));
    }

    /** For the log. The first line only, since the rest of a database's message can quote what users sent. */
    public static String describe(@Nullable Throwable failure) {
        if (isConflict(failure) || sqlState(failure).matches("(22|23|P0).*")) {
            return "SQLSTATE " + sqlState(failure);
        }
        return failure == null
                ? "rolled back"
                : failure.toString().lines().findFirst().orElse("");
    }

    public static boolean isDuplicate(@Nullable Throwable failure) {
        return sqlState(failure).equals("23505");
    }

    public static String firstLine(SQLException failure) {
        // H2 adds the statement, and a batch puts the server's words after its own.
        SQLException first = Objects.requireNonNullElse(failure.getNextException(), failure);
        return String.valueOf(first.getMessage()).lines().findFirst().orElse("").replace("; SQL statement:", "");
    }

    private static String sqlState(@Nullable Throwable failure) {
        SQLException sql = sqlCause(failure);
        return sql == null ? "" : sql.getSQLState();
    }

    private static @Nullable SQLException sqlCause(@Nullable Throwable failure) {
        Throwable cause = failure;
        for (int i = 0; cause != null && i < MAX_CAUSES; i++) {
            if (cause instanceof SQLException sql && sql.getSQLState() != null) {
                return sql;
            }
            cause = cause.getCause();
        }
        return null;
    }
}
