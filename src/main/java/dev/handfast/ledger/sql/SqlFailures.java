package dev.handfast.ledger.sql;

import dev.handfast.ledger.ownership.ShardStatus;
import dev.handfast.ledger.port.ShardException;
import dev.handfast.ledger.port.ShardException.Kind;
import dev.handfast.ledger.tables.Table;
import dev.handfast.ledger.tables.Tables;
import java.sql.SQLException;
import java.util.Objects;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Sorts failures by their SQL states. */
public final class SqlFailures {

    private static final int MAX_CAUSES = 16;

    /** The classes of states that blame the connection, the server or the transaction, whatever rows it was given. */
    private static final Pattern NOT_THE_ROWS = Pattern.compile("(08|25|28|3D|53|57|58|90067|90098|90121).*|");

    private SqlFailures() {}

    static ShardException translate(@Nullable String shard, Exception failure) {
        SQLException sql = sqlCause(failure);
        String state = sql == null ? "" : sql.getSQLState();
        Kind kind = kindOf(state);
        // These messages can quote what users sent, and so can any line of a message but the first.
        String message = kind.isContention() || state.matches("(22|23|P0).*")
                ? "SQLSTATE " + state
                : ShardException.describe(failure);
        return new ShardException(
                kind,
                shard,
                message,
                sql == null
                        ? String.valueOf(failure.getMessage())
                                .lines()
                                .findFirst()
                                .orElse("")
                        : firstLine(sql) + " (SQLSTATE " + state + ")");
    }

    /** A trigger can raise any state, so an unknown one counts as a rejection. */
    private static Kind kindOf(String state) {
        return switch (state) {
            // PostgreSQL's lock_not_available, and H2's lock timeout and concurrent update.
            case "55P03", "HYT00", "90131" -> Kind.LOCK_TIMEOUT;
            case "23505" -> Kind.DUPLICATE_KEY;
            case "22P05", "22021" -> Kind.UNSTORABLE;
            // A full disk, an I/O error and a read-only database, on PostgreSQL and then on H2.
            case "53100", "58030", "25006", "90028", "90031", "90097" -> Kind.CANNOT_WRITE;
            default ->
                state.startsWith("40")
                        ? Kind.CONFLICT
                        : NOT_THE_ROWS.matcher(state).matches() ? Kind.FAILED : Kind.REJECTED;
        };
    }

    /** With the state that PostgreSQL gives to a trigger's violation. */
    static SQLException skipped(String how, Table<?> table) {
        return new SQLException(
                "A trigger, a rule or a policy kept rows from being " + how + " " + table.name(), "39P01");
    }

    static void requireKnownVersion(String shard, int version) {
        if (version > Tables.VERSION) {
            throw new ShardException(Kind.NEWER_TABLES, shard, ShardStatus.NEWER_TABLES.explain(shard), "");
        }
    }

    public static String firstLine(SQLException failure) {
        // H2 adds the statement, and a batch puts the server's words after its own.
        SQLException first = Objects.requireNonNullElse(failure.getNextException(), failure);
        return String.valueOf(first.getMessage()).lines().findFirst().orElse("").replace("; SQL statement:", "");
    }

    static @Nullable SQLException sqlCause(Throwable failure) {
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
