package dev.handfast.jdbc.dialect;

import dev.handfast.commit.TxId;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Objects;
import javax.transaction.xa.XAResource;
import org.jspecify.annotations.Nullable;
import org.postgresql.core.BaseConnection;
import org.postgresql.xa.PGXAConnection;

/**
 * Stands between pgjdbc's XAResource and its connection, and saves each branch two round trips: BEGIN travels with the
 * first statement, and the receipt with the prepare.
 */
final class PostgresRoundTripSaver implements InvocationHandler {

    private static final String PREPARE = "PREPARE TRANSACTION '";

    private final BaseConnection connection;

    private PostgresRoundTripSaver(BaseConnection connection) {
        this.connection = connection;
    }

    static XAResource resource(BaseConnection connection) throws SQLException {
        Object proxy = Proxy.newProxyInstance(
                BaseConnection.class.getClassLoader(),
                new Class<?>[] {BaseConnection.class},
                new PostgresRoundTripSaver(connection));
        return new PGXAConnection((BaseConnection) proxy).getXAResource();
    }

    @Override
    public @Nullable Object invoke(Object self, Method method, Object @Nullable [] args) throws SQLException {
        if (Statement.class.isAssignableFrom(method.getReturnType())) {
            // A prepare that went this way would have no receipt.
            throw new SQLException("this version of the PostgreSQL driver is not supported; use 42.7.14", "0A000");
        }
        if (method.getName().equals("execSQLUpdate") && args != null && args[0] instanceof String sql) {
            if (sql.equals("BEGIN") && !connection.getAutoCommit()) {
                return null;
            }
            if (sql.startsWith(PREPARE)) {
                String gid = sql.substring(PREPARE.length(), sql.length() - 1);
                TxId tx =
                        Objects.requireNonNull(PostgresDialect.parse(gid), gid).tx();
                // If the receipt is refused, the server skips the rest.
                Sql.execute(
                        connection, "CALL handfast.add_receipt(" + tx.start().id() + ", " + tx.sequence() + ");" + sql);
                return null;
            }
        }
        return Sql.invoke(connection, method, args);
    }
}
