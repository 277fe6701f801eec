package dev.handfast.jdbc.branch;

import dev.handfast.jdbc.dialect.Sql;
import dev.handfast.jdbc.dialect.SqlText;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.sql.Blob;
import java.sql.CallableStatement;
import java.sql.Clob;
import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.NClob;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.SQLXML;
import java.sql.Statement;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Stands before an enlisted connection and everything got from it, and sends each call through its gate. */
final class ConnectionProxy implements InvocationHandler {

    private static final Set<Class<?>> GUARDED = Set.of(
            Statement.class, PreparedStatement.class, CallableStatement.class, ResultSet.class, DatabaseMetaData.class);

    private static final List<Class<?>> GUARDED_VALUES =
            List.of(ResultSet.class, Blob.class, NClob.class, Clob.class, SQLXML.class);

    private static final Set<Class<?>> LOBS = Set.of(Blob.class, Clob.class, NClob.class, SQLXML.class);

    /** Getters and setters of a statement or a result set that can send something. */
    private static final Set<String> NOT_LOCAL =
            Set.of("getMoreResults", "getMetaData", "getParameterMetaData", "setBlob", "setClob");

    private final StatementGate gate;
    private final Object target;
    private final @Nullable ConnectionProxy parent;
    private final Object proxy;
    private boolean looksLikeAWrite;

    /** What a prepared statement runs, or what a plain one has in its batch. */
    private SqlText sql = SqlText.HARMLESS;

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
            case "close", "abort", "free" -> close(method);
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
                Object current = gate.pass(((Connection) target)::getTransactionIsolation);
                if (!Objects.equals(first, current)) {
                    throw misuse("Changing the isolation level");
                }
                yield null;
            }
            // The transaction's definition has settled both.
            case "setReadOnly", "setNetworkTimeout" -> null;
            case "setSchema", "setCatalog" ->
                gate.pass(() -> {
                    gate.connection.started().defaults.remember(method.getName());
                    return pass(method, args);
                });
            case "getAutoCommit" -> false;
            case "isValid" -> !isClosed();
            default -> pass(method, args);
        };
    }

    private @Nullable Object pass(Method method, Object @Nullable [] args) throws SQLException {
        if (root().closed && !gate.activity.sealed) {
            throw new SQLException("This connection to database \"" + gate.databaseName() + "\" is closed.", "08003");
        }
        String name = method.getName();
        String text = args != null && args[0] instanceof String given ? given : null;
        if (name.startsWith("execute")) {
            return gate.execute(
                    (Statement) target,
                    text == null ? sql : SqlText.of(text, gate.dialect),
                    () -> execute(method, args));
        }
        if (name.equals("addBatch") && text != null) {
            sql = sql.and(SqlText.of(text, gate.dialect));
        }
        if (name.equals("unwrap")) {
            return gate.pass(() -> {
                Object unwrapped = Sql.invoke(target, method, args);
                gate.expose();
                return unwrapped;
            });
        }
        StatementGate.Work work = () -> guard(method, text, Sql.invoke(target, method, withoutProxies(args)));
        boolean local = (target instanceof Statement || target instanceof ResultSet)
                && (name.startsWith("get")
                        || name.startsWith("set")
                        || name.equals("findColumn")
                        || name.equals("wasNull"))
                && !NOT_LOCAL.contains(name);
        return local ? gate.local(work) : gate.pass(work);
    }

    private @Nullable Object execute(Method method, Object @Nullable [] args) throws SQLException {
        Object result = Sql.invoke(target, method, args);
        // A guess must not fail a read-only transaction.
        if ((looksLikeAWrite && !gate.connection.limits.readOnly())
                || changedRows(Boolean.FALSE.equals(result) ? ((Statement) target).getUpdateCount() : result)) {
            gate.activity.noteWrite();
        }
        return guard(method, null, result);
    }

    /** Puts a proxy before whatever could reach the connection later. */
    private @Nullable Object guard(Method method, @Nullable String text, @Nullable Object result) throws SQLException {
        if (result == null || method.getReturnType().isPrimitive() || result instanceof String) {
            return result;
        }
        Class<?> type = method.getReturnType();
        if (type == Object.class) {
            type = guardedType(result);
        }
        if (type != null && LOBS.contains(type) && gate.dialect.lobsUseTheConnection()) {
            // It outlives the result set that it came from.
            return new ConnectionProxy(
                            gate, type, result, new ConnectionProxy(gate, Connection.class, root().target, null))
                    .proxy;
        }
        if (type == null || !GUARDED.contains(type)) {
            return target instanceof Blob || target instanceof Clob ? LobStreams.guard(gate, result) : result;
        }
        ConnectionProxy child = new ConnectionProxy(gate, type, result, this);
        if (result instanceof Statement statement) {
            gate.connection.started().statements.add(statement);
            if (text != null) {
                PreparedTexts.Reading reading = gate.connection.pool.texts.read(text, gate.dialect);
                child.sql = reading.sql();
                child.looksLikeAWrite = reading.looksLikeAWrite();
            }
        }
        return child.proxy;
    }

    private static @Nullable Class<?> guardedType(Object value) {
        for (Class<?> type : GUARDED_VALUES) {
            if (type.isInstance(value)) {
                return type;
            }
        }
        return null;
    }

    /** A driver may accept only its own Blob. */
    private Object @Nullable [] withoutProxies(Object @Nullable [] args) {
        for (int i = 0; args != null && i < args.length; i++) {
            if (args[i] instanceof Proxy
                    && Proxy.getInvocationHandler(args[i]) instanceof ConnectionProxy other
                    && other.gate.equals(gate)) {
                args[i] = other.target;
            }
        }
        return args;
    }

    private static boolean changedRows(@Nullable Object result) {
        return (result instanceof Number count && count.longValue() > 0)
                || (result instanceof int[] counts && Arrays.stream(counts).anyMatch(count -> count > 0));
    }

    /** A connection stays with its branch. Its lease closes whatever is left open when that ends. */
    private @Nullable Object close(Method method) {
        boolean wasClosed = isClosed();
        closed = true;
        try {
            return parent == null || wasClosed
                    ? null
                    : gate.local(() -> {
                        gate.connection.started().statements.remove(target);
                        return Sql.invoke(target, method, null);
                    });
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
