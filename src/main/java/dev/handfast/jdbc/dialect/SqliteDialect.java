package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.Ordering;
import dev.handfast.commit.TxId;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;

/** SQLite as the deciding database. It has one writer at a time, Handfast's own statements included. */
final class SqliteDialect extends PlainDialect {

    /** Recovery queues behind the application's writes, where a server would lock only one row. */
    private static final int ADMIN_WAIT_MILLIS = 2_000;

    SqliteDialect(DatabaseSettings settings) {
        super(settings);
    }

    @Override
    void setUp(Connection connection, SessionPurpose purpose) throws SQLException {
        connection.setAutoCommit(true);
        if (purpose != SessionPurpose.WORK) {
            waitAtMost(connection, ADMIN_WAIT_MILLIS);
        }
        // FULL does not force the removal of a rollback journal, which is the commit.
        Sql.execute(connection, "PRAGMA synchronous = EXTRA");
    }

    /** The driver's connections would each have a database of their own. */
    @Override
    public List<String> check(Connection connection) throws SQLException {
        List<String> files = Sql.query(connection, "PRAGMA database_list", row -> row.getString("file"));
        if (files.get(0).isEmpty()) {
            throw new SetupException(
                    "Database \"%s\" is in memory, so it cannot keep a decision.".formatted(settings.name()),
                    "Write %s.url as jdbc:sqlite:FILE.".formatted(settings.prefix()));
        }
        return List.of();
    }

    /** It can be changed only outside a transaction, so an ordinary use of the connection may have lowered it. */
    @Override
    public String imposeLimits(Session session) throws SQLException {
        Sql.execute(session.connection(), "PRAGMA synchronous = EXTRA");
        return "PRAGMA busy_timeout = " + Sql.number(session.connection(), "PRAGMA busy_timeout");
    }

    /** A transaction that has read fails at once, instead of waiting, if it then finds another writing. So it queues now. */
    @Override
    public void begin(Connection connection, TransactionLimits limits, Ordering ordering) throws SQLException {
        waitAtMost(connection, limits.remainingMillis());
        if (!limits.readOnly()) {
            Sql.execute(connection, "DELETE FROM " + table("receipt") + " WHERE 0");
        }
    }

    @Override
    public void insertReceipt(Connection connection, TxId tx, int isolation) throws SQLException {
        ReceiptInsert.inOneStatement(this, connection, tx);
    }

    @Override
    public boolean showsCommitsEarly() {
        return false;
    }

    @Override
    public boolean isEmbedded() {
        return true;
    }

    @Override
    public boolean lobsUseTheConnection() {
        return false;
    }

    private static void waitAtMost(Connection connection, int millis) throws SQLException {
        Sql.execute(connection, "PRAGMA busy_timeout = " + millis);
    }
}
