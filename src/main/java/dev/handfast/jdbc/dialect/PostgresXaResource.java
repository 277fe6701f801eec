package dev.handfast.jdbc.dialect;

import dev.handfast.commit.BranchId;
import dev.handfast.commit.TxId;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.sql.SQLException;
import java.sql.Statement;
import javax.transaction.xa.XAException;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;
import org.postgresql.core.BaseConnection;
import org.postgresql.xa.PGXAConnection;

/**
 * pgjdbc's own XAResource, with the receipt and a guard's marker added to its vote. The driver gets its connection through a proxy, which
 * saves a branch two round trips where the driver's version allows it: BEGIN travels with the first statement, and the
 * receipt with the prepare.
 */
final class PostgresXaResource implements XAResource {

    @FunctionalInterface
    private interface Ending {
        void run() throws XAException;
    }

    /**
     * The application may have set a role that has no rights on our tables, and that would own the prepared branch.
     * Deferred triggers run first, while they still have that role.
     */
    private static final String TAKE_OVER = "SET CONSTRAINTS ALL IMMEDIATE;SET LOCAL ROLE TO DEFAULT";

    /** The application may have turned it off, and the others would then commit on a decision that a crash can lose. */
    private static final String FLUSH =
            "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'";

    private final BaseConnection connection;
    private final PGXAConnection driver;

    /** The SQL of a receipt that must reach the server before the prepare that is under way. */
    private @Nullable String unsent;

    private PostgresGuardDialect.@Nullable Marker marker;
    private boolean committed;

    PostgresXaResource(BaseConnection connection) throws SQLException {
        this.connection = connection;
        driver = new PGXAConnection((BaseConnection) Proxy.newProxyInstance(
                BaseConnection.class.getClassLoader(),
                new Class<?>[] {BaseConnection.class},
                (self, method, args) -> forward(method, args)));
    }

    PGXAConnection driver() {
        return driver;
    }

    private @Nullable Object forward(Method method, Object @Nullable [] args) throws SQLException {
        String sql = method.getName().equals("execSQLUpdate") && args != null ? String.valueOf(args[0]) : null;
        if (("BEGIN".equals(sql) && !connection.getAutoCommit()) || ("COMMIT".equals(sql) && committed)) {
            return null;
        }
        String receipt = unsent;
        if (receipt != null && (sql != null || Statement.class.isAssignableFrom(method.getReturnType()))) {
            unsent = null;
            if (sql != null) {
                // If the receipt is refused, the server skips the rest.
                Sql.execute(connection, receipt + ";" + sql);
                return null;
            }
            // Before 42.7.13 the driver prepares through a statement of its own.
            Sql.execute(connection, receipt);
        }
        return Sql.invoke(connection, method, args);
    }

    @Override
    public int prepare(Xid xid) throws XAException {
        String receipt = receiptOf(((BranchId) xid).tx());
        unsent = marker == null ? receipt : marker.around(receipt, marker.key());
        int vote = driver.prepare(xid);
        if (unsent != null) {
            throw new XAException("this version of the PostgreSQL driver prepared without the receipt; use 42.7.14");
        }
        return vote;
    }

    void mark(PostgresGuardDialect.Marker next) {
        marker = next;
    }

    void commitWithReceipt(BranchId branch) throws SQLException, XAException {
        Sql.execute(connection, receiptOf(branch.tx()) + ";" + FLUSH + ";COMMIT");
        reportCommit(branch);
    }

    /** The driver is only told afterwards, so that no version of it can commit without what went before in that round trip. */
    private void reportCommit(Xid branch) throws XAException {
        committed = true;
        try {
            driver.commit(branch, true);
        } finally {
            committed = false;
        }
    }

    private static String receiptOf(TxId tx) {
        return TAKE_OVER + ";CALL handfast.add_receipt(" + tx.start().id() + ", " + tx.sequence() + ")";
    }

    @Override
    public void commit(Xid xid, boolean onePhase) throws XAException {
        if (!onePhase) {
            asOwner(xid, () -> driver.commit(xid, false));
        } else if (marker == null) {
            driver.commit(xid, true);
        } else {
            try {
                Sql.executePrepared(connection, marker.around(TAKE_OVER, "?") + ";COMMIT", marker.key());
                reportCommit(xid);
            } catch (SQLException failure) {
                throw Sql.asXa(failure);
            }
        }
    }

    @Override
    public void rollback(Xid xid) throws XAException {
        asOwner(xid, () -> driver.rollback(xid));
    }

    /** Only the role that prepared a branch may end it, and the session may have another. */
    private void asOwner(Xid xid, Ending ending) throws XAException {
        try {
            ending.run();
        } catch (XAException refusal) {
            if (!Sql.state(refusal).equals("42501")) {
                throw refusal;
            }
            try {
                connection.setAutoCommit(true);
                String sql =
                        "SELECT owner::text FROM pg_prepared_xacts WHERE gid = ? AND pg_has_role(session_user, owner, 'member')";
                String owner = Sql.query(connection, sql, row -> row.getString(1), PostgresDialect.format(xid)).stream()
                        .findAny()
                        .orElseThrow(() -> refusal);
                String role = PostgresSessions.setRole(connection, owner);
                try {
                    ending.run();
                } finally {
                    PostgresSessions.setRole(connection, role);
                }
            } catch (SQLException failure) {
                throw Sql.asXa(failure);
            }
        }
    }

    @Override
    public void start(Xid xid, int flags) throws XAException {
        marker = null;
        driver.start(xid, flags);
    }

    @Override
    public void end(Xid xid, int flags) throws XAException {
        driver.end(xid, flags);
    }

    @Override
    public Xid[] recover(int flags) throws XAException {
        return driver.recover(flags);
    }

    @Override
    public void forget(Xid xid) throws XAException {
        driver.forget(xid);
    }

    @Override
    public int getTransactionTimeout() throws XAException {
        return driver.getTransactionTimeout();
    }

    @Override
    public boolean setTransactionTimeout(int seconds) throws XAException {
        return driver.setTransactionTimeout(seconds);
    }

    @Override
    public boolean isSameRM(XAResource other) {
        return equals(other);
    }
}
