package dev.handfast.jdbc.branch;

import dev.handfast.jdbc.dialect.Sql;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.sql.CallableStatement;
import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Arrays;
import java.util.Objects;
import java.util.Set;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Stands before an enlisted connection and everything got from it, and sends each call through its gate. */
final class ConnectionProxy implements InvocationHandler {

    private static final Set<Class<?>> GUARDED = Set.of(
            Statement.class, PreparedStatement.class, CallableStatement.class, ResultSet.class, DatabaseMetaData.class);

    /** Such a statement has no update count. Taking a reader for a writer would cost only a prepare. */
    private static final Pattern WRITE_THAT_RETURNS_ROWS =
            Pattern.compile("(?is)\\s*+(INSERT|UPDATE|DELETE|MERGE|WITH)\\s.*\\sRETURNING\\s");

    private final StatementGate gate;
    private final Object target;
    private final @Nullable ConnectionProxy parent;
    private final Object proxy;
    private boolean looksLikeAWrite;
    private volatile boolean closed;

    private ConnectionProxy(StatementGate gate, Class<?> type, Object target, @Nullable ConnectionProxy parent) {
        this.gate = gate;
        this.target = target;
        this.parent = parent;
        proxy = Proxy.newProxyInstance(ConnectionProxy.class.getClassLoader(), new Class<?>[] {type}, this);
    }

    static Connection of(StatementGate gate, Connection connection) {
        return (Connection) new ConnectionProxy(gate, Connection.class, connection, null).proxy;
    }

    @Override
    public @Nullable Object invoke(Object self, Method method, Object @Nullable [] args) throws SQLException {
        Object first = args == null ? null : args[0];
        return switch (method.getName()) {
            case "equals" -> self == first;
            case "hashCode" -> System.identityHashCode(self);
            case "toString" -> "Handfast handle on database " + gate.databaseName();
            case "isClosed" -> isClosed();
            case "close", "abort" -> close(method);
            case "cancel" -> isClosed() ? null : Sql.invoke(target, method, args);
            case "unwrap" -> first instanceof Class<?> type && type.isInstance(self) ? self : pass(method, args);
            case "getConnection" -> root().proxy;
            case "getStatement" -> parent != null && parent.target instanceof Statement ? parent.proxy : null;
            default -> parent == null ? onConnection(method, args) : pass(method, args);
        };
    }

    private @Nullable Object onConnection(Method method, Object @Nullable [] args) throws SQLException {
        Object first = args == null ? null : args[0];
        return switch (method.getName()) {
            case "commit" -> throw misuse("commit()");
            case "rollback" -> {
                if (first == null) {
                    throw misuse("rollback()");
                }
                yield pass(method, args);
            }
            case "setAutoCommit" -> {
                if (Boolean.TRUE.equals(first)) {
                    throw misuse("setAutoCommit(true)");
                }
                yield null;
            }
            case "setTransactionIsolation" -> {
                // H2 would commit the branch.
                Object current = gate.pass(null, ((Connection) target)::getTransactionIsolation);
                if (!Objects.equals(first, current)) {
                    throw misuse("Changing the isolation level");
                }
                yield null;
            }
            // The transaction's definition has settled both.
            case "setReadOnly", "setNetworkTimeout" -> null;
            case "getAutoCommit" -> false;
            case "isValid" -> !isClosed();
            default -> pass(method, args);
        };
    }

    private @Nullable Object pass(Method method, Object @Nullable [] args) throws SQLException {
        if (root().closed && !gate.activity.sealed) {
            throw new SQLException("This connection to database \"" + gate.databaseName() + "\" is closed.", "08003");
        }
        boolean executes = method.getName().startsWith("execute");
        return gate.pass(executes ? (Statement) target : null, () -> {
            Object result = Sql.invoke(target, method, args);
            if (executes
                    && changedRows(Boolean.FALSE.equals(result) ? ((Statement) target).getUpdateCount() : result)) {
                gate.activity.noteWrite();
            }
            // A guess must not fail a read-only transaction.
            if (executes && looksLikeAWrite && !gate.connection.limits.readOnly()) {
                gate.activity.noteWrite();
            }
            if (method.getName().equals("unwrap")) {
                gate.connection.started().exposed = true;
            }
            Class<?> type = method.getReturnType();
            if (result == null || !GUARDED.contains(type)) {
                return result;
            }
            ConnectionProxy child = new ConnectionProxy(gate, type, result, this);
            child.looksLikeAWrite = type == PreparedStatement.class
                    && args != null
                    && args[0] instanceof String sql
                    && WRITE_THAT_RETURNS_ROWS.matcher(sql).lookingAt();
            return child.proxy;
        });
    }

    private static boolean changedRows(@Nullable Object result) {
        return (result instanceof Number count && count.longValue() > 0)
                || (result instanceof int[] counts && Arrays.stream(counts).anyMatch(count -> count > 0));
    }

    /** A connection stays with its branch. The pool closes whatever is left open when the branch ends. */
    private @Nullable Object close(Method method) {
        boolean wasClosed = isClosed();
        closed = true;
        try {
            return parent == null || wasClosed ? null : gate.pass(null, () -> Sql.invoke(target, method, null));
        } catch (SQLException branchIsOver) {
            return null;
        }
    }

    private boolean isClosed() {
        return closed || (parent == null ? gate.activity.sealed : parent.isClosed());
    }

    private ConnectionProxy root() {
        return parent == null ? this : parent.root();
    }

    private SQLException misuse(String what) {
        return new SQLException(
                ("%s is not allowed on this connection to database \"%s\": it is part of a transaction across"
                                + " databases. Leave that to @Transactional or the transaction manager.")
                        .formatted(what, gate.databaseName()),
                "2D000");
    }
}
