package dev.handfast.jdbc.dialect;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.nio.charset.StandardCharsets;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.SQLFeatureNotSupportedException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import javax.transaction.xa.XAException;
import org.jspecify.annotations.Nullable;
import org.springframework.core.io.Resource;

/** Short forms for the few statements that Handfast runs itself. */
public final class Sql {

    /** Reads the current row. */
    @FunctionalInterface
    public interface Row<T> {
        T read(ResultSet row) throws SQLException;
    }

    /** States in which the server itself turned the statement down, rather than going away in the middle of it, as PostgreSQL does at 25P03 and 25P04. */
    private static final Pattern REFUSAL =
            Pattern.compile("(0A|2[^5]|25(?!S|P0[34])|3.|40(?!003)|42|44|53200|55|P0|HYT|XA1|XAE04|90129).*");

    /** A lock timeout of MariaDB, and a row of a prepared branch on Firebird, which have only vendor codes. */
    private static final Set<String> LOCKED = Set.of("HY000/1205", "HY000/335544459");

    private Sql() {}

    static void execute(Connection connection, String sql) throws SQLException {
        try (Statement statement = connection.createStatement()) {
            statement.execute(sql);
        }
    }

    /** For SQL that is sent again and again, so that the driver has it parsed only once. */
    static void executePrepared(Connection connection, String sql, Object... parameters) throws SQLException {
        try (PreparedStatement statement = connection.prepareStatement(sql)) {
            bind(statement, parameters);
            statement.execute();
        }
    }

    static String read(Resource script) {
        try {
            return script.getContentAsString(StandardCharsets.UTF_8);
        } catch (IOException notInTheJar) {
            throw new UncheckedIOException(notInTheJar);
        }
    }

    /** Does nothing with a driver that has no such limit. */
    public static void setNetworkTimeout(Connection connection, int millis) throws SQLException {
        try {
            connection.setNetworkTimeout(Runnable::run, millis);
        } catch (SQLFeatureNotSupportedException none) {
            // The transaction's timeout still cancels a statement.
        }
    }

    public static int update(Connection connection, String sql, Object... parameters) throws SQLException {
        try (PreparedStatement statement = connection.prepareStatement(sql)) {
            bind(statement, parameters);
            return statement.executeUpdate();
        }
    }

    public static <T> List<T> query(Connection connection, String sql, Row<T> row, Object... parameters)
            throws SQLException {
        try (PreparedStatement statement = connection.prepareStatement(sql)) {
            bind(statement, parameters);
            try (ResultSet rows = statement.executeQuery()) {
                List<T> all = new ArrayList<>();
                while (rows.next()) {
                    all.add(row.read(rows));
                }
                return all;
            }
        }
    }

    public static List<Long> longs(Connection connection, String sql, Object... parameters) throws SQLException {
        return query(connection, sql, row -> row.getLong(1), parameters);
    }

    /** The first column of the first row, of a query that always has one. */
    public static long number(Connection connection, String sql, Object... parameters) throws SQLException {
        return longs(connection, sql, parameters).get(0);
    }

    /** The same for text that is never null. */
    static String text(Connection connection, String sql, Object... parameters) throws SQLException {
        return query(connection, sql, row -> row.getString(1), parameters).get(0);
    }

    /** The same for a boolean. */
    static boolean isTrue(Connection connection, String sql, Object... parameters) throws SQLException {
        return query(connection, sql, row -> row.getBoolean(1), parameters).get(0);
    }

    /** XA error codes differ by driver and mislead, so failures are told apart by the state of their SQL cause. */
    public static String state(Throwable failure) {
        for (Throwable cause = failure; cause != null; cause = cause.getCause()) {
            if (cause instanceof SQLException sql && sql.getClass().getName().startsWith("org.sqlite.")) {
                // SQLite has only result codes.
                return switch (sql.getErrorCode() & 0xFF) {
                    case 1 -> "42000";
                    case 5, 6 -> "HYT00";
                    case 8, 14 -> "90097";
                    case 19 -> "23000";
                    default -> "";
                };
            }
            if (cause instanceof SQLException sql && sql.getSQLState() != null) {
                return LOCKED.contains(sql.getSQLState() + "/" + sql.getErrorCode()) ? "HYT00" : sql.getSQLState();
            }
        }
        return "";
    }

    /** MariaDB reports a statement that was lost with its connection as 25S03. */
    public static boolean isRefusal(Throwable failure) {
        return REFUSAL.matcher(state(failure)).matches();
    }

    /** Whether a transaction has lost to another, and may succeed if it is run again. */
    public static boolean isConflict(@Nullable Throwable failure) {
        return failure != null && state(failure).matches("40001|40P01");
    }

    static XAException asXa(SQLException failure) {
        return (XAException) new XAException(XAException.XAER_RMFAIL).initCause(failure);
    }

    /** Whether the database says that it has ended a branch by itself, or on its administrator's word. */
    public static boolean isHeuristic(XAException failure) {
        return failure.errorCode >= XAException.XA_HEURMIX && failure.errorCode <= XAException.XA_HEURHAZ;
    }

    private static void bind(PreparedStatement statement, Object... parameters) throws SQLException {
        for (int i = 0; i < parameters.length; i++) {
            statement.setObject(i + 1, parameters[i]);
        }
    }

    /** Calls a JDBC method, and throws what it threw. */
    public static @Nullable Object invoke(Object target, Method method, Object @Nullable [] args) throws SQLException {
        try {
            return method.invoke(target, args);
        } catch (InvocationTargetException | IllegalAccessException wrapped) {
            if (wrapped.getCause() instanceof SQLException failure) {
                throw failure;
            }
            if (wrapped.getCause() instanceof RuntimeException failure) {
                throw failure;
            }
            if (wrapped.getCause() instanceof Error failure) {
                throw failure;
            }
            throw new SQLException(wrapped);
        }
    }
}
