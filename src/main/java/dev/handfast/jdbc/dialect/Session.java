package dev.handfast.jdbc.dialect;

import dev.handfast.commit.CoordinatorStart;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.Objects;
import java.util.function.BooleanSupplier;
import javax.sql.XAConnection;
import javax.transaction.xa.XAResource;
import org.jspecify.annotations.Nullable;

/** One physical connection. Only one thread at a time uses it. */
public final class Session {

    private final @Nullable XAConnection xa;
    private final XAResource resource;
    private final Connection connection;
    private final long serverId;
    private final CoordinatorStart start;
    private final BooleanSupplier same;
    private @Nullable Integer isolation;
    private @Nullable String liftLimits;
    private boolean limited;

    Session(
            @Nullable XAConnection xa,
            XAResource resource,
            Connection connection,
            long serverId,
            CoordinatorStart start,
            BooleanSupplier same) {
        this.xa = xa;
        this.resource = resource;
        this.connection = connection;
        this.serverId = serverId;
        this.start = start;
        this.same = same;
    }

    void close() throws SQLException {
        if (xa == null) {
            connection.close();
        } else {
            xa.close();
        }
    }

    public XAResource resource() {
        return resource;
    }

    /** The same one for the session's whole life, since asking a driver for another ends a branch. */
    public Connection connection() {
        return connection;
    }

    /** What the server calls this session, or zero. */
    public long serverId() {
        return serverId;
    }

    /** The start in whose name it was opened. */
    CoordinatorStart start() {
        return start;
    }

    /** False once the driver has connected again by itself, to a session that has nothing of this one's. */
    public boolean isSame() {
        return same.getAsBoolean();
    }

    public void requireSame() throws SQLException {
        if (!isSame()) {
            throw new SQLException("the driver has connected again by itself", "08006");
        }
    }

    /** The level that its transactions have by default. It is read at first use, after the pool has set it. */
    public int isolation() throws SQLException {
        if (isolation == null) {
            isolation = connection.getTransactionIsolation();
        }
        return isolation;
    }

    /**
     * The limits stay from one branch to the next, so that a session pays a round trip only when it changes between
     * branches and ordinary use. Call this and {@link #liftLimits} in auto-commit mode.
     */
    public void imposeLimits(Dialect dialect) throws SQLException {
        if (!limited) {
            String lift = dialect.imposeLimits(this);
            liftLimits = liftLimits == null ? lift : liftLimits;
            limited = true;
        }
    }

    /** The application may have changed them. */
    public void distrustLimits() {
        limited = false;
    }

    public boolean hasLimitsToLift() {
        return liftLimits != null;
    }

    public void liftLimits() throws SQLException {
        Sql.execute(connection, Objects.requireNonNull(liftLimits));
        liftLimits = null;
        limited = false;
    }
}
