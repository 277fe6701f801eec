package dev.handfast.jdbc.branch;

import dev.handfast.jdbc.dialect.Savepoints;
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
import java.sql.Savepoint;
import java.sql.Statement;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Wraps an enlisted connection and everything obtained from it, and sends each call through its branch. */
final class ConnectionProxy implements InvocationHandler {

    private static final Set<Class<?>> GUARDED = Set.of(
            Statement.class, PreparedStatement.class, CallableStatement.class, ResultSet.class, DatabaseMetaData.class);

    private static final List<Class<?>> GUARDED_VALUES =
            List.of(ResultSet.class, Blob.class, NClob.class, Clob.class, SQLXML.class);

    private static final Set<Class<?>> LOBS = Set.of(Blob.class, Clob.class, NClob.class, SQLXML.class);

    /** Getters and setters of a statement or a result set that can send something. */
    private static final Set<String> NOT_LOCAL =
            Set.of("getMoreResults", "getMetaData", "getParameterMetaData", "setBlob", "setClob");

    /** What code calls to have a transaction of its own. In a snapshot there is nothing to commit or to undo. */
    private static final Set<String> OWN_TRANSACTIONS =
            Set.of("commit", "rollback", "releaseSavepoint", "setAutoCommit", "setTransactionIsolation");

    private final BranchConnection branch;
    private final ConnectionLease lease;
    private final ConnectionPool pool;
    private final Object target;
    private final @Nullable ConnectionProxy parent;
    private final Object proxy;
    private boolean looksLikeAWrite;

    /** What a prepared statement runs, or what a plain one has in its batch. */
    private SqlText sql = SqlText.HARMLESS;

    private volatile boolean closed;

    private ConnectionProxy(
            BranchConnection branch,
            ConnectionLease lease,
            ConnectionPool pool,
            Class<?> type,
            Object target,
            @Nullable ConnectionProxy parent) {
        this.branch = branch;
        this.lease = lease;
        this.pool = pool;
        this.target = target;
        this.parent = parent;
        proxy = Proxy.newProxyInstance(ConnectionProxy.class.getClassLoader(), new Class<?>[] {type}, this);
    }

    static Connection of(BranchConnection branch, ConnectionLease lease, ConnectionPool pool) {
        return (Connection) new ConnectionProxy(branch, lease, pool, Connection.class, lease.connection(), null).proxy;
    }

    @Override
    public @Nullable Object invoke(Object self, Method method, Object @Nullable [] args) throws SQLException {
        Object first = args == null ? null : args[0];
        return switch (method.getName()) {
            case "equals" -> self == first;
            case "hashCode" -> System.identityHashCode(self);
            case "toString" -> "Handfast handle on database " + pool.name();
            case "isClosed" -> isClosed();
            case "close", "abort", "free" -> close(method);
            case "cancel" -> isClosed() ? null : Sql.invoke(target, method, args);
            case "unwrap" -> first instanceof Class<?> type && type.isInstance(self) ? self : forward(method, args);
            case "getConnection" -> root().proxy;
            case "getStatement" -> parent != null && parent.target instanceof Statement ? parent.proxy : null;
            default -> parent == null ? onConnection(method, args) : forward(method, args);
        };
    }

    private @Nullable Object onConnection(Method method, Object @Nullable [] args) throws SQLException {
        Object first = args == null ? null : args[0];
        if (branch.isSnapshot() && OWN_TRANSACTIONS.contains(method.getName())) {
            return null;
        }
        return switch (method.getName()) {
            case "commit" -> throw misuse("commit()");
            case "rollback", "releaseSavepoint" -> {
                if (!(first instanceof Savepoint savepoint)) {
                    throw misuse(method.getName() + "()");
                }
                requireOpenHandle();
                yield branch.call(() -> {
                    if (method.getName().equals("rollback")) {
                        Savepoints.rollBackTo((Connection) target, savepoint);
                    } else {
                        Savepoints.release((Connection) target, savepoint);
                    }
                    return null;
                });
            }
            case "setSavepoint" -> {
                requireOpenHandle();
                yield branch.call(() -> pool.dialect().savepoints().set((Connection) target, (String) first));
            }
            case "setAutoCommit" -> {
                if (Boolean.TRUE.equals(first)) {
                    throw misuse("setAutoCommit(true)");
                }
                yield null;
            }
            case "setTransactionIsolation" -> {
                // H2 would commit the branch.
                Object current = branch.call(((Connection) target)::getTransactionIsolation);
                if (!Objects.equals(first, current)) {
                    throw misuse("Changing the isolation level");
                }
                yield null;
            }
            // The transaction's definition has settled both.
            case "setReadOnly", "setNetworkTimeout" -> null;
            case "setSchema", "setCatalog" ->
                branch.call(() -> {
                    lease.rememberDefault(method.getName());
                    return forward(method, args);
                });
            case "getAutoCommit" -> false;
            case "isValid" -> !isClosed();
            default -> forward(method, args);
        };
    }

    private void requireOpenHandle() throws SQLException {
        if (root().closed && !branch.isSealed()) {
            throw new SQLException("This connection to database \"" + pool.name() + "\" is closed.", "08003");
        }
    }

    private @Nullable Object forward(Method method, Object @Nullable [] args) throws SQLException {
        requireOpenHandle();
        String name = method.getName();
        String text = args != null && args[0] instanceof String given ? given : null;
        if (name.startsWith("execute")) {
            SqlText executed = text == null ? sql : SqlText.of(text, pool.dialect());
            BranchConnection.Call call = () -> guard(method, null, Sql.invoke(target, method, args));
            return branch.execute((Statement) target, executed, looksLikeAWrite, call);
        }
        if (name.equals("addBatch") && text != null) {
            sql = sql.and(SqlText.of(text, pool.dialect()));
        }
        if (name.equals("unwrap")) {
            return branch.expose(() -> Sql.invoke(target, method, args));
        }
        BranchConnection.Call call = () -> guard(method, text, Sql.invoke(target, method, withoutProxies(args)));
        if (name.equals("next") && parent != null && parent.target instanceof Statement statement) {
            return branch.callFor(statement, call);
        }
        boolean accessor =
                name.startsWith("get") || name.startsWith("set") || name.equals("findColumn") || name.equals("wasNull");
        boolean local =
                (target instanceof Statement || target instanceof ResultSet) && accessor && !NOT_LOCAL.contains(name);
        return local ? branch.callLocally(call) : branch.call(call);
    }

    /** Wraps whatever could reach the connection later. */
    private @Nullable Object guard(Method method, @Nullable String text, @Nullable Object result) throws SQLException {
        if (result == null || method.getReturnType().isPrimitive() || result instanceof String) {
            return result;
        }
        Class<?> type = method.getReturnType();
        if (type == Object.class) {
            type = guardedType(result);
        }
        if (LOBS.contains(type) && pool.dialect().lobsUseTheConnection()) {
            // It outlives the result set and the handle that it came from, so it gets a handle of its own.
            ConnectionProxy handle = new ConnectionProxy(branch, lease, pool, Connection.class, root().target, null);
            return new ConnectionProxy(branch, lease, pool, type, result, handle).proxy;
        }
        if (!GUARDED.contains(type)) {
            return target instanceof Blob || target instanceof Clob ? new LobStreams(branch).guard(result) : result;
        }
        ConnectionProxy child = new ConnectionProxy(branch, lease, pool, type, result, this);
        if (result instanceof Statement statement) {
            lease.closeAtEnd(statement);
            if (text != null) {
                PreparedSql analysed = pool.analysePrepared(text);
                child.sql = analysed.sql();
                child.looksLikeAWrite = analysed.looksLikeAWrite();
            }
        }
        return child.proxy;
    }

    private static Class<?> guardedType(Object value) {
        for (Class<?> type : GUARDED_VALUES) {
            if (type.isInstance(value)) {
                return type;
            }
        }
        return Object.class;
    }

    /** A driver may accept only its own Blob. */
    private Object @Nullable [] withoutProxies(Object @Nullable [] args) {
        for (int i = 0; args != null && i < args.length; i++) {
            if (args[i] instanceof Proxy
                    && Proxy.getInvocationHandler(args[i]) instanceof ConnectionProxy other
                    && other.branch.equals(branch)) {
                args[i] = other.target;
            }
        }
        return args;
    }

    /** Closing a handle leaves the connection open, since the branch needs it until the transaction ends. */
    private @Nullable Object close(Method method) {
        boolean wasClosed = isClosed();
        closed = true;
        try {
            return parent == null || wasClosed
                    ? null
                    : branch.callLocally(() -> {
                        lease.noteClosed(target);
                        return Sql.invoke(target, method, null);
                    });
        } catch (SQLException branchIsOver) {
            return null;
        }
    }

    private boolean isClosed() {
        return closed || (parent == null ? branch.isSealed() : parent.isClosed());
    }

    private ConnectionProxy root() {
        return parent == null ? this : parent.root();
    }

    private SQLException misuse(String what) {
        return new SQLException(
                ("%s is not allowed on this connection to database \"%s\": it is part of a transaction across"
                                + " databases. Leave that to @Transactional or the transaction manager.")
                        .formatted(what, pool.name()),
                "2D000");
    }
}
