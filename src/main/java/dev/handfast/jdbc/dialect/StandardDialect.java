package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.TxId;
import dev.handfast.runtime.XidText;
import java.security.SecureRandom;
import java.sql.Connection;
import java.sql.SQLException;
import javax.transaction.xa.Xid;
import org.jspecify.annotations.Nullable;

/**
 * Standard JDBC alone. It assumes the worst where products differ: every branch wrote, any error undid the work, and a
 * read waits for a writer's lock.
 */
abstract class StandardDialect implements Dialect {

    final DatabaseSettings settings;

    StandardDialect(DatabaseSettings settings) {
        this.settings = settings;
    }

    @Override
    public String product() {
        return "generic";
    }

    void setUp(Connection connection, SessionPurpose purpose) throws SQLException {
        connection.setAutoCommit(true);
        Sql.setNetworkTimeout(connection, purpose.silenceMillis());
        if (purpose != SessionPurpose.WORK) {
            connection.setTransactionIsolation(Connection.TRANSACTION_READ_COMMITTED);
        }
    }

    @Override
    public @Nullable String schema() {
        return null;
    }

    /** Standard SQL has no IF NOT EXISTS, and no random numbers. */
    @Override
    public void migrate(Connection connection) throws SQLException {
        try {
            Sql.longs(connection, "SELECT version FROM " + table("identity"));
        } catch (SQLException noTables) {
            try {
                Dialect.super.migrate(connection);
            } catch (SQLException failure) {
                throw new SetupException(
                        settings.explain(failure),
                        "Create the tables of sql/handfast/generic by hand, with this product's types.");
            }
        }
        try {
            long databaseId = new SecureRandom().nextLong() >>> 1;
            Sql.update(connection, "INSERT INTO " + table("identity") + " VALUES (1, 1, ?)", databaseId);
        } catch (SQLException failure) {
            // Another instance may have been first.
            if (!Sql.state(failure).startsWith("23")) {
                throw failure;
            }
        }
    }

    @Override
    public String nowMillis() {
        return Long.toString(System.currentTimeMillis());
    }

    @Override
    public void insertReceipt(Connection connection, TxId tx, int isolation) throws SQLException {
        ReceiptInsert.afterReading(this, connection, tx, isolation <= Connection.TRANSACTION_READ_COMMITTED);
    }

    @Override
    public boolean spendsSavepoints() {
        return true;
    }

    @Override
    public boolean readsWaitForWriters() {
        return true;
    }

    @Override
    public boolean listsOtherDatabases() {
        return true;
    }

    @Override
    public boolean wrote(Connection connection, boolean readOnly) {
        return true;
    }

    @Override
    public String gid(Xid xid) {
        return XidText.of(xid);
    }
}
