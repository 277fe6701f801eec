package dev.handfast.ledger.store;

import java.sql.SQLException;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Tells failures that come from particular rows apart from failures of a whole database. */
public final class SqlFailures {

    private static final int MAX_CAUSES = 16;

    /** PostgreSQL's lock_not_available, and H2's lock timeout and concurrent update. */
    private static final Set<String> LOCK_TIMEOUTS = Set.of("55P03", "HYT00", "90131");

    private SqlFailures() {}

    public static boolean isLockTimeout(@Nullable Throwable failure) {
        return LOCK_TIMEOUTS.contains(sqlState(failure));
    }

    /** A lock timeout, a broken constraint or a deadlock. */
    public static boolean isConflict(@Nullable Throwable failure) {
        String state = sqlState(failure);
        return LOCK_TIMEOUTS.contains(state) || state.startsWith("23") || state.startsWith("40");
    }

    /** For the log. The first line only, since the rest of a database's message can quote what users sent. */
    public static String describe(@Nullable Throwable failure) {
        if (isConflict(failure)) {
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
        return String.valueOf(failure.getMessage()).lines().findFirst().orElse("");
    }

    private static String sqlState(@Nullable Throwable failure) {
        Throwable cause = failure;
        for (int i = 0; cause != null && i < MAX_CAUSES; i++) {
            if (cause instanceof SQLException sql && sql.getSQLState() != null) {
                return sql.getSQLState();
            }
            cause = cause.getCause();
        }
        return "";
    }
}
